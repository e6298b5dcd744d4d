"""Studies, their tables and their statistics. Nothing here draws: that is `lossbench.show`."""

from .claims import Claim
from .intervals import Interval, interval
from .stored import published
from .study import Study
from .tables import Table

__all__ = ["Claim", "Interval", "Study", "Table", "interval", "published"]
