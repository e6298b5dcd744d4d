"""What the notebooks use: their parameters, and tables, figures and players."""

from .diagrams import mulcat, ssgan
from .excerpts import example_recordings, source_names
from .exports import check_export, export
from .intervals import interval
from .parameters import flag, numbers, pit_weight, terms
from .players import matched, outputs, player, separations
from .plots import COLOURS, contests, curves, faults, heat_map, look, panels, ranking, scatter
from .sounds import spectrograms, timeline, waveforms
from .study import Study
from .tables import Table, published
from .text import Claim, ablation, grid, label, say, scope, scores, verdicts
from .unpaired import boxes, critics

__all__ = [
    "COLOURS",
    "Claim",
    "Study",
    "Table",
    "ablation",
    "boxes",
    "check_export",
    "contests",
    "critics",
    "curves",
    "example_recordings",
    "export",
    "faults",
    "flag",
    "grid",
    "heat_map",
    "interval",
    "label",
    "look",
    "matched",
    "mulcat",
    "numbers",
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
    "ssgan",
    "terms",
    "timeline",
    "verdicts",
    "waveforms",
]
