"""Tables, figures and players for a notebook's page.

It only renders. For a notebook's convenience, it also offers the names of `lossbench.study`.
"""

from .._core.parameters import choices, flag, numbers
from ..data.examples import source_names
from ..study import Claim, Table, interval, published
from ..study.excerpts import example_recordings
from ..study.exports import check_export, export
from ..study.ratings import mean_rating, read_ratings, screened
from .dial import dial
from .figures import COLOURS, finish, heat_map, label_points, look, panels
from .hearing import distortions, hearing_map, scales
from .histories import contests, curves, validation
from .leaderboard import leaderboard
from .listening import listening_test, trials
from .literal import in_figure, in_markdown
from .players import matched, outputs, player, separations
from .plots import faults, ranking, rates, scatter
from .sounds import spectrograms, timeline, waveforms
from .study import Study
from .text import grid, label, say, scope, scores, settings, verdicts
from .unpaired import boxes, critics

__all__ = [
    "COLOURS",
    "Claim",
    "Study",
    "Table",
    "boxes",
    "check_export",
    "choices",
    "contests",
    "critics",
    "curves",
    "dial",
    "distortions",
    "example_recordings",
    "export",
    "faults",
    "finish",
    "flag",
    "grid",
    "hearing_map",
    "heat_map",
    "in_figure",
    "in_markdown",
    "interval",
    "label",
    "label_points",
    "leaderboard",
    "listening_test",
    "look",
    "matched",
    "mean_rating",
    "numbers",
    "outputs",
    "panels",
    "player",
    "published",
    "ranking",
    "rates",
    "read_ratings",
    "say",
    "scales",
    "scatter",
    "scope",
    "scores",
    "screened",
    "separations",
    "settings",
    "source_names",
    "spectrograms",
    "timeline",
    "trials",
    "validation",
    "verdicts",
    "waveforms",
]
