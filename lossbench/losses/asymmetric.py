"""A loss that weighs missing energy and excess energy differently."""

from typing import Annotated

from torch import Tensor

from .._core.mel import to_mel
from .._core.options import Range, Share, Weight
from ..signals import Signals
from .declarations import declare

BANDS, FLOOR = 80, 1e-6


@declare(
    "composite",
    "spectrogram",
    r"\begin{gathered} h \, \|\max(0, T - E)\|_4 + (1 - h) \, \|\max(0, E - T)\|_4 \\ T = \left("
    r" \frac{\operatorname{mel} A^2}{\operatorname{mean} \operatorname{mel} |X|^2} + 10^{-6}"
    r" \right)^{0.1} \end{gathered}",
    "wang2020",
)
def asymmetric_mel(
    estimate: Signals,
    target: Signals,
    mixture: Signals,
    sample_rate: int,
    *,
    holes: Share = 0.5,
    power: Annotated[float, Range(0.01, 1)] = 0.1,
    norm: Annotated[int, Range(1, 8)] = 4,
    silent_weight: Weight = 1.0,
) -> Tensor:
    """The energy that an estimate lacks, weighted by h = `holes`, and the energy that it has in
    excess, weighted by 1 − h. At `holes=1` only spectral holes count, and at 0 only leakage.

    T is the target's power in 80 mel bands, relative to the mixture's, and compressed by `power`.
    E is the same for the estimate. Each `norm` is a mean over the bands and frames. At either end
    of the dial, add it to another loss: alone, it would accept silence or the whole mixture.
    A silent target's term is scaled by `silent_weight`.
    """

    def mel(signals: Signals) -> Tensor:
        """[batch, source, channel × frame × band]."""
        bands = to_mel(signals.magnitude.square(), sample_rate, BANDS, unit_area=False)
        return bands.flatten(2)

    def size(error: Tensor) -> Tensor:
        """The norm of the positive part. The clamp keeps its gradient finite at zero."""
        return error.relu().pow(norm).mean(-1).clamp_min(1e-30).pow(1 / norm)

    level = mel(mixture).mean(-1, keepdim=True) + 1e-12
    reference = mel(target)
    excess = (mel(estimate) / level + FLOOR).pow(power) - (reference / level + FLOOR).pow(power)
    value = holes * size(-excess) + (1 - holes) * size(excess)
    return value.where(reference.any(-1), silent_weight * value)
