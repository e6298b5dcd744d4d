"""What the notebooks use: their parameters, and tables, figures and players."""

from .excerpts import source_names
from .parameters import pit_weight, terms
from .players import matched, player, separations
from .plots import contests, curves, faults, heat_map, panels, ranking, scatter
from .sounds import spectrograms, waveforms
from .study import Study
from .tables import Table, published
from .text import grid, label, say, scope, scores, verdicts

__all__ = [
    "Study",
    "Table",
    "contests",
    "curves",
    "faults",
    "grid",
    "heat_map",
    "label",
    "matched",
    "panels",
    "pit_weight",
    "player",
    "published",
    "ranking",
    "say",
    "scatter",
    "scope",
    "scores",
    "separations",
    "source_names",
    "spectrograms",
    "terms",
    "verdicts",
    "waveforms",
]
