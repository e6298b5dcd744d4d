"""SVoice's objective (Nachmani, Adi and Wolf, 2020)."""

from pathlib import Path
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from ... import losses
from ..._core.errors import InputError
from ..._core.options import Weight
from ...losses.permutation import scale_weights
from ...signals import Signals
from ..run import Run
from ..speaker_id import speaker_network
from .base import PIT, declare


@declare("svoice")
class MultiScale(PIT):
    """The loss on the estimate after every stage of the model, and the identity loss.

    `scales` weighs the stages: `rising`, `equal`, or the `last` alone. `identity` is the weight of
    the identity loss. A model whose outputs have a fixed order keeps it.
    """

    clip, spare_outputs = 5.0, False

    class Options(NamedTuple):
        scales: Literal["rising", "equal", "last"] = "rising"
        identity: Weight = 0

    @classmethod
    def check(cls, run: Run) -> None:
        super().check(run)
        if cls.options_of(run).identity and (run.reader.domain != "speech" or run.seconds < 0.5):
            raise InputError("The identity loss needs speech, in crops of 0.5 seconds or more")

    def prepare(self, folder: Path, device: torch.device) -> None:
        if self.options.identity:
            # The speaker embedding network. Unfinished runs store its weights under this name.
            self.listener = speaker_network(self.run, folder, device).network

    def paired_loss(self, batch: Tensor) -> Tensor:
        model, (mixture, sources), scales = self.separator, self.split(batch), self.options.scales
        target, weights = Signals(sources, model.stft), "rising" if scales == "last" else scales
        estimates = [model(mixture)] if scales == "last" else model.scales(mixture)
        if model.ordered:
            shares = zip(scale_weights(len(estimates), weights), estimates, strict=True)
            return torch.stack([w * self.loss(x, target, mixture) for w, x in shares]).sum()
        value, order = losses.multi_scale(self.loss, estimates, target, mixture, weights=weights)
        if not self.options.identity:
            return value
        waves, network = (estimates[-1].reordered(order).wave, target.wave), self.listener.eval()
        identity = losses.speaker_identity(network, *waves, segment=network.segment)
        return value + self.options.identity * identity
