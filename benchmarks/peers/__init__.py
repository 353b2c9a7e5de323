"""Other solvers, each in the variants that might be its fastest."""
