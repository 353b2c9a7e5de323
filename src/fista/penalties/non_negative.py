"""The non-negative orthant."""

from fista.penalties.box import Box


class NonNegative(Box):
    """The constraint x ≥ 0, for a real x.

    >>> NonNegative().prox([-1.0, 2.0], step=1.0)
    array([0., 2.])
    """

    def __init__(self) -> None:
        super().__init__(0.0, None)

    def __repr__(self) -> str:
        return "NonNegative()"

    def conjugated(self) -> Box:
        return Box(None, 0.0)
