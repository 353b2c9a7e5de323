"""Files that are read a block at a time: .npy, HDF5, and Parquet folders."""
