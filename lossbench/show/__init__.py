"""What the notebooks use: their parameters, and tables, figures and players."""

from .diagrams import mulcat, ssgan
from .excerpts import example_recordings, source_names
from .exports import check_export, export
from .hearing import distortions, hearing_map, scales
from .intervals import interval
from .listening import listening_test, trials
from .parameters import flag, numbers, pit_weight, terms
from .players import matched, outputs, player, separations
from .plots import COLOURS, contests, curves, faults, heat_map, look, panels, ranking, scatter
from .ratings import mean_rating, read_ratings, screened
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
    "distortions",
    "example_recordings",
    "export",
    "faults",
    "flag",
    "grid",
    "hearing_map",
    "heat_map",
    "interval",
    "label",
    "listening_test",
    "look",
    "matched",
    "mean_rating",
    "mulcat",
    "numbers",
    "outputs",
    "panels",
    "pit_weight",
    "player",
    "published",
    "ranking",
    "read_ratings",
    "say",
    "scales",
    "scatter",
    "scope",
    "scores",
    "screened",
    "separations",
    "source_names",
    "spectrograms",
    "ssgan",
    "terms",
    "timeline",
    "trials",
    "verdicts",
    "waveforms",
]
