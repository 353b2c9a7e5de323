"""Rough costs in nanoseconds, which choose between equally right ways to go on.

They are constants, not timings, so that a solve takes the same path on every run.
"""

#: The interpreter's share of one round of the working set.
ROUND = 60_000.0
#: How many products a working set serves, for one penalty and along a stretch of a path.
USES, USES_ON_A_PATH = 12, 100
#: Entering and leaving a short loop.
LOOP = 8.0
#: One entry of a matrix–vector product.
STREAM = 0.12
#: One entry that is read through an index.
GATHER = 0.6
#: One multiply-add in a matrix–matrix product or a factorisation.
FLOP = 0.03
