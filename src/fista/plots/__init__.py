"""Pictures. They are drawn without pyplot, so they need no display and share no state."""

from fista.plots.comparison import before_and_after
from fista.plots.curves import convergence
from fista.plots.formats import require_format

__all__ = ["before_and_after", "convergence", "require_format"]
