"""Races against other solvers. docs/benchmarks.md gives the method and the results."""
