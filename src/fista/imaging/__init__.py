"""Deblurring and denoising by total variation."""
