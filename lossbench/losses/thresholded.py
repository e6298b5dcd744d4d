"""Losses that stop rewarding a source once it is separated well enough."""

import torch
from torch import Tensor

from ..signals import Signals
from .base import declare
from .terms import db, energy


@declare(
    "log distance",
    "waveform",
    r"\begin{cases} \operatorname{dB}(\|\hat s\|^2 + \tau \|m\|^2) & \text{if } s = 0 \\"
    r" \operatorname{dB}(\|s - \hat s\|^2 + \tau \|s\|^2) & \text{otherwise} \end{cases}",
    "postolache2023",
)
def thresholded_log_mse(
    estimate: Signals,
    target: Signals,
    mixture: Signals,
    *,
    tau: float = 1e-3,
    silent_weight: float = 1.0,
) -> Tensor:
    """Each source's squared error in decibels, which levels off at `tau` times its energy.

    A silent target borrows the mixture's energy, and its term is scaled by `silent_weight`.
    """
    wanted = energy(target.wave.flatten(2))
    error = energy((estimate.wave - target.wave).flatten(2))
    silent = wanted == 0
    value = db(error + tau * torch.where(silent, energy(mixture.wave.flatten(2)), wanted))
    return torch.where(silent, silent_weight * value, value)
