"""Total variation, and the solvers of its proximal map."""
