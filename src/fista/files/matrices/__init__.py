"""Matrices with numbered columns: svmlight, Matrix Market, .npz and MATLAB."""
