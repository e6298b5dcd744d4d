"""Wisdom et al., Unsupervised Sound Separation Using Mixture Invariant Training (2020)."""

from typing import Any, ClassVar

from ... import parameters
from ..._common import InputError, number
from ..run import Run
from ..scorers import matched, remixed
from .base import Recipe


class Speech(Recipe, name="speech"):
    """The paper's supervised baseline. Mixture consistency is the model's own layer."""

    domains, scorer, models = ("speech",), matched.SpeechInRooms, ("tdcnpp", "unet")
    method = dict(model="tdcnpp", objective="pit", loss="thresholded_snr")
    settings = dict(
        corpus=("embedded_speech", "mini_speech", "wsj0_2mix"),
        steps=(4, 2500, 200_000),
        validate_every=(4, 500, 2000),
        batch_size=(4, 8, 256),
        seconds=(0.25, 1.0, 4.0),
        learning_rate=(5e-3, 5e-3, 1e-3),
    )
    on_gpu = dict(steps=7000, validate_every=700, batch_size=32, seconds=2.0, learning_rate=2e-3)


class MixIT(Recipe, name="mixit"):
    """Mixtures of mixtures, from a corpus whose sources are known, if only for scoring."""

    domains: ClassVar[tuple[str, ...]] = "universal", "speech"
    scorer, models, oracle_objective = remixed.MixturesOfMixtures, Speech.models, "mixit"
    method = Speech.method | dict(objective="mixit")
    settings = Speech.settings | dict(corpus=("embedded_events", "mini_events", "fuss"))
    settings |= dict(seconds=(0.25, 1.0, 10.0))
    on_gpu = Speech.on_gpu
    colours = {"unsupervised": 1, "semi_supervised": 3, "supervised": 0}

    def claims(self, run: Run) -> bool:
        return run.objective == "mixit"

    def model_options(self, run: Run) -> dict[str, Any]:
        if run.recipe and run.objective != "mixit":
            raise InputError(f"The {self.name} recipe needs the objective mixit")
        return {}


class Unlabelled(MixIT, name="unlabelled"):
    """The same on a folder of recordings."""

    domains, scorer = ("unlabelled",), remixed.Unlabelled
    settings = Speech.settings | dict(corpus=("recordings",) * 3, seconds=(0.25, 1.0, 5.0))


def mixit(
    self: Any,
    supervised: Any = 0,
    *,
    p0: Any = 0,
    zero_loss: bool = False,
    snr_max: Any = 30,
    consistency: bool = True,
    fewest: int = 2,
) -> Run:
    """A study's base run on mixtures of mixtures, of which a share is `supervised`.

    `p0` and `zero_loss` act on that share. `fewest` speakers are in a training mixture.
    """

    def changed(**options: tuple[Any, Any]) -> dict[str, Any]:
        """Defaults are left out, so that two pages share a run that both ask for."""
        return {name: value for name, (value, default) in options.items() if value != default}

    share, p0 = number("supervised", supervised, float, 0), number("p0", p0, float, 0)
    snr_max = number("snr_max", snr_max, float, 0)
    return self.base.but(
        objective="mixit",
        objective_options=changed(supervised=(share, 0), p0=(p0 if share else 0, 0)),
        loss_options=changed(snr_max=(snr_max, 30), zero_loss=(zero_loss, False)),
        model_options=self.base.model_options | changed(consistency=(consistency, True)),
        corpus_options=self.base.corpus_options | changed(fewest=(fewest, 2)),
    )


def refine(self: Any, wanted: Any = True, *, seeds: int = 3) -> None:
    """Give a study of speech SVoice's optimiser and crops, and a TDCN++ that sees one second.

    It is for short trainings on a CPU, so it changes nothing at `gpu` and `paper`.
    At `cpu` it takes this many `seeds`, unless the reader has chosen them or asked for a dry run.
    """
    if not parameters.flag("refined", wanted) or self.base.preset not in ("smoke", "cpu"):
        return
    transpose = 0 if self.base.data else 2  # only the small corpus lacks voices
    self.use(optimiser="soap", betas=(0.95, 0.99), transpose=transpose, precision="float32")
    if self.base.preset == "cpu":
        sizes = self.base.model_options | dict(blocks=4, width=48, hidden=64)
        self.base = self.lasting(self.base, 3000)
        self.use(model_options=sizes, seconds=2.0, batch_size=self._own_batch_size or 4)
        self.use_seeds(seeds)
