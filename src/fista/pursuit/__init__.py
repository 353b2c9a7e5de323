"""Principal component pursuit: a matrix as a low-rank part plus a sparse part."""
