"""The non-smooth part R, one file each."""
