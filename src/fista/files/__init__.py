"""Readers and writers. A file that cannot be read for certain raises ValueError."""
