"""Pictures and stacks in PNG, JPEG, TIFF and .npy files."""
