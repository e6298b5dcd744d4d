"""What the notebooks use: their parameters, and tables, figures and players."""

from .players import player, separations
from .plots import curves, faults, panels, ranking, scatter, waveforms
from .study import Study
from .tables import Table, published
from .text import grid, say, scope, scores, verdicts

__all__ = [
    "Study",
    "Table",
    "curves",
    "faults",
    "grid",
    "panels",
    "player",
    "published",
    "ranking",
    "say",
    "scatter",
    "scope",
    "scores",
    "separations",
    "verdicts",
    "waveforms",
]
