"""Adversarial permutation invariant training (Postolache et al., 2023)."""

from copy import copy
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ... import losses
from ..._core.micro_batches import no_grad_pass
from ..._core.options import Weight, check_options, options_of
from ...adversarial import AdversarialPIT, Contest
from ...models import Separator
from ..run import Run
from .base import PIT, Updates, declare

_FROM_THE_RUN = "sources", "samples", "channels", "loss", "n_fft", "hop"
_SMALL = dict(steady=True, pace=4)


@declare("adversarial_pit")
class Adversarial(PIT):
    """Update each discriminator, then the separator. The run's loss is the PIT term's.

    The options are `AdversarialPIT`'s, and `pace`: the discriminators' learning rate, as a
    multiple of the separator's.
    """

    inner_gradients, spare_outputs = True, False
    presets = dict(smoke=_SMALL | {"width": 1 / 32}, cpu=_SMALL | {"width": 1 / 8})
    presets["gpu"] = _SMALL | {"width": 1 / 4}

    class Options(NamedTuple):
        pace: Weight = 1

    def __init__(self, run: Run, separator: Separator, loss: losses.Loss) -> None:
        super().__init__(run, separator, loss)
        self.pace, samples = self.options.pop("pace"), round(run.seconds * separator.sample_rate)
        options: Any = self.options | vars(separator.stft) | {"channels": separator.channels}
        self.adversary = AdversarialPIT(loss=loss, samples=samples, sources=self.count, **options)

    @classmethod
    def options_of(cls, run: Run) -> dict[str, Any]:
        known = {k: v for k, v in options_of(AdversarialPIT).items() if k not in _FROM_THE_RUN}
        known |= options_of(cls.Options)
        given = check_options(run.objective, known, run.objective_options, text=True)
        return {"pace": 1} | cls.presets.get(run.preset, {}) | given

    @classmethod
    def check(cls, run: Run) -> None:
        super().check(run)
        options = {k: v for k, v in run.objective_options.items() if k not in ("pace", "width")}
        with torch.random.fork_rng(devices=[]):
            AdversarialPIT(sources=run.reader.count, samples=1, width=0.01, **options)

    @staticmethod
    def family(run: Run) -> str:
        return "adversarial + PIT" if run.objective_options.get("pit", True) else "adversarial"

    def networks(self) -> dict[str, tuple[nn.Module, float]]:
        others = {name: (each, self.pace) for name, each in self.adversary.discriminators.items()}
        return super().networks() | others

    def forward(self, batch: Tensor) -> Updates:
        mixture, sources = self.split(batch)
        with no_grad_pass() as again:
            estimate = self.separator(mixture)

        def detached() -> Contest:
            """Made anew each time, or every micro-batch would hold its spectrograms at once."""
            with no_grad_pass():
                return self.adversary(copy(estimate), sources, mixture)

        contest = None if again else self.adversary(estimate, sources, mixture)
        for name in self.adversary.discriminators:
            yield name, (contest or detached()).discriminator_loss(name)
        contest = contest or self.adversary(self.separator(mixture), sources, mixture)
        yield "separator", contest.separator_loss(self.separator.last_layer)
