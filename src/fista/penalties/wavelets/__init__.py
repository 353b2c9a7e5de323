"""The ℓ1 norm of wavelet coefficients, and its orthogonal transform."""
