"""The singing-voice protocol of Huang, Kim, Hasegawa-Johnson and Smaragdis (2014)."""

from typing import Any

from ..training.run import Run
from ..training.scorers.clips import Vocals
from .guso import Music, in_mono_at_16_khz


class Singing(Music, name="mir1k"):
    """Trained as other music is, but always in mono at 16 kHz, as MIR-1K was recorded."""

    scorer, searched_rates, pools, widens = Vocals, {"cpu": [3e-3, 1e-2]}, True, True
    baselines, control = ("median_kernel", "nearest_neighbour", "nmf", "equaliser"), "nmf"
    settings = Music.settings | dict(
        corpus=("embedded_music", "mir1k", "mir1k"),
        validate_every=(4, 300, 344),
        seconds=(0.5, 2.0, 4.0),  # the shortest clip
        postfilter=("softmask",) * 3,
    )
    on_gpu = Music.on_gpu | dict(corpus="mir1k", postfilter="softmask")

    def claims(self, run: Run) -> bool:
        return run.corpus == "mir1k"

    def model_options(self, run: Run) -> dict[str, Any]:
        return in_mono_at_16_khz(run)
