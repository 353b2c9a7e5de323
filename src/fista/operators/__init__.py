"""Linear maps: explicit matrices and matrix-free operators."""
