"""Rough costs in nanoseconds, which choose between equally right ways to go on.

They are constants, not timings, so that a solve takes the same path on every run.
"""

#: One call of a NumPy function.
CALL = 1000.0
#: One entry of a matrix–vector product.
STREAM = 0.12
#: One entry that is read through an index.
GATHER = 0.7
#: One multiply-add in a matrix–matrix product or a factorisation.
FLOP = 0.03
