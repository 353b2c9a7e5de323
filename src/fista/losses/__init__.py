"""The smooth part F, one file each."""
