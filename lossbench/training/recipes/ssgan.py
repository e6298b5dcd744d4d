"""Zhang, Yan and Zhou, Weakly Supervised Audio Source Separation via Spectrum Energy Preserved
Wasserstein Learning (2018)."""

from typing import Any

from ... import parameters
from ...baselines import NAMES
from ..run import Run
from .guso import Music


class SSGAN(Music, name="ssgan"):
    """Music in mono. An excerpt is one of the generator's patches."""

    models, baselines, oracle_objective, searched_rates = ("ssgan",), NAMES, "ssgan", {}
    method = dict(model="ssgan", objective="ssgan")
    settings = dict(
        corpus=("embedded_music", "mini_music", "dsd100"),
        steps=(4, 1500, 100_000),
        validate_every=(4, 150, 1000),
        batch_size=(2, 8, 16),
        seconds=(0.24, 0.24, 0.35991),
        learning_rate=(3e-3, 3e-3, 1e-4),
        betas=((0.5, 0.9),) * 3,
        postfilter=("softmask", "softmask", "none"),
    )
    on_gpu = dict(corpus="musdb18_sample", steps=8000, validate_every=800, batch_size=16)
    on_gpu |= dict(seconds=0.35991, learning_rate=1e-3)

    def claims(self, run: Run) -> bool:
        return run.objective == "ssgan" or run.model in self.models + self.baselines

    def model_options(self, run: Run) -> dict[str, Any]:
        return {"outputs": 2} if run.reader.count == 2 else {}


def solos_apart(run: Run, apart: Any = None) -> Run:
    """A run of the `ssgan` objective whose critics' solos are from songs that are in no mixture.

    Half of the training songs are then mixed, and the others give the solos. If `apart` is false,
    or is None at the `paper` preset, the run stays as it is.
    """
    if not (run.preset != "paper" if apart is None else parameters.flag("apart", apart)):
        return run
    halved, held = run.corpus_options | {"paired": 0.5}, run.objective_options | {"apart": True}
    return run.but(corpus_options=halved, objective_options=held)
