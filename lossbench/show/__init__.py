"""What the notebooks use: their parameters, and tables, figures and players."""

from .excerpts import example_recordings, source_names
from .exports import check_export, export
from .parameters import pit_weight, terms
from .players import matched, outputs, player, separations
from .plots import COLOURS, contests, curves, faults, heat_map, panels, ranking, scatter
from .sounds import spectrograms, waveforms
from .study import Study
from .tables import Table, published
from .text import Claim, grid, label, say, scope, scores, verdicts

__all__ = [
    "COLOURS",
    "Claim",
    "Study",
    "Table",
    "check_export",
    "contests",
    "curves",
    "example_recordings",
    "export",
    "faults",
    "grid",
    "heat_map",
    "label",
    "matched",
    "outputs",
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
