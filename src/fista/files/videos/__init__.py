"""Frames from a video file, a folder or a NumPy stack, one at a time, and videos made of them."""
