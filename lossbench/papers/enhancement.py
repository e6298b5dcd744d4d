"""Speech enhancement on a user's own recordings. No page of results uses it."""

from typing import Any

from ..training.recipe import Recipe
from ..training.run import Run
from ..training.scorers.clips import Denoised
from .guso import Music, in_mono_at_16_khz


class Enhancement(Recipe, name="enhancement"):
    """The models and the budget of music, in mono at 16 kHz, with one output."""

    domains, scorer, models = ("enhancement",), Denoised, ("jumx", "umx", "bandsplit")
    baselines, control = ("spectral_subtraction", "equaliser"), "spectral_subtraction"
    method, searched_rates = dict(objective="enhancement"), Music.searched_rates
    settings = Music.settings | dict(
        corpus=("noisy_speech",) * 3,
        steps=(4, 1200, 100_000),
        validate_every=(4, 300, 1000),
        seconds=(0.5, 2.0, 3.0),
        schedule=("cosine",) * 3,
        postfilter=("none",) * 3,
    )
    on_gpu = Music.on_gpu | dict(corpus="noisy_speech", postfilter="none")

    def claims(self, run: Run) -> bool:
        return run.objective == "enhancement"

    def model_options(self, run: Run) -> dict[str, Any]:
        return in_mono_at_16_khz(run)
