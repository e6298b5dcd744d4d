"""SOAP (Vyas et al., 2025): Adam, in the eigenbasis of each weight matrix's gradients.

Matrices of one shape are updated together, so that a small network with many of them spends
little of its step here.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MEMORY, REFRESH, EPS = 0.97, 25, 1e-8


class SOAP(torch.optim.Optimizer):
    """Vectors, and kernels with more than two axes of any length, get plain Adam."""

    def __init__(
        self, weights: Iterable[Tensor], *, betas: tuple[float, float], weight_decay: float
    ) -> None:
        super().__init__(weights, dict(lr=0.0, betas=betas, weight_decay=weight_decay))

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        alike: dict[tuple[int, ...], list[Tensor]] = {}
        for weight in (each for each in group["params"] if each.grad is not None):
            shape = tuple(size for size in weight.shape if size > 1)
            alike.setdefault(shape if len(shape) == 2 else (), []).append(weight)
        for shape, weights in alike.items():
            gradient = torch.cat([each.grad.flatten() for each in weights])  # type: ignore[union-attr]
            state = self.state[weights[0]]  # for all of them
            update = _direction(gradient.view(-1, *shape), state, *group["betas"]).flatten()
            parts = update.split([each.numel() for each in weights])
            if group["weight_decay"]:
                torch._foreach_mul_(weights, 1 - group["lr"] * group["weight_decay"])
            moves = [part.view_as(each) for part, each in zip(parts, weights, strict=True)]
            torch._foreach_add_(weights, moves, alpha=-group["lr"])


def _direction(gradient: Tensor, state: dict[str, Any], first: float, second: float) -> Tensor:
    """Gradients [matrix, row, column] or [weight] -> the same, as far as a rate of 1 moves."""
    if not state:
        state |= dict(step=0, mean=torch.zeros_like(gradient), power=torch.zeros_like(gradient))
    state["step"] = step = state["step"] + 1
    mean = state["mean"].lerp_(gradient, 1 - first) / (1 - first**step)
    if rotates := gradient.ndim == 3:
        for side, each in ("rows", gradient), ("columns", gradient.mT):
            state[side] = torch.add(each @ each.mT, state.get(side, 0), alpha=MEMORY)
            if step % REFRESH == 1:
                state[f"{side}_basis"] = _eigenvectors(state[side])
        left, right = state["rows_basis"], state["columns_basis"]
        gradient, mean = left @ gradient @ right.mT, left @ mean @ right.mT
    power = state["power"].lerp_(gradient.square(), 1 - second) / (1 - second**step)
    direction = mean / (power.sqrt() + EPS)
    return left.mT @ direction @ right if rotates else direction


def _eigenvectors(matrices: Tensor) -> Tensor:
    """Of [matrix, n, n], as rows. In float64 on the CPU, a singular matrix still converges."""
    return torch.linalg.eigh(matrices.cpu().double())[1].mT.contiguous().to(matrices)
