"""Wraps a user's function or module of `(estimate, target)` as a declared loss."""

import inspect
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from .._core import user_code
from .._core.copies import State
from .._core.errors import InputError, choose
from ..signals import Signals
from .terms import placed

_GIVEN = "mixture", "sample_rate", "progress"


def named(loss: Any) -> str:
    """A name for `losses.get`: from a function, a module, or text with `file.py:name` in it."""
    if callable(loss):
        return user_code.register(loss)
    if not user_code.is_path(loss):
        return str(loss)
    file, _, name = loss.rpartition(":")
    if name.isidentifier() and Path(file).expanduser().is_file():  # which may have a + in its path
        return user_code.register(loss)
    terms = re.split(r"([+*])", loss)
    return "".join(user_code.register(x.strip()) if user_code.is_path(x) else x for x in terms)


class Copy:
    """One fresh copy of a user's loss, as a function of the estimate, the target and the mixture.

    It looks their code up only when it is first used, so a run's record opens without it.
    """

    progress = 0.5
    """How far its training has come, from 0 to 1. Outside one, a schedule's terms all count."""

    def __init__(
        self, name: str, sample_rate: int | None, arguments: dict[str, Any] | None = None
    ) -> None:
        self.name, self.sample_rate, self.arguments = name, sample_rate, arguments or {}

    @cached_property
    def code(self) -> Any:
        code = user_code.copy_of(self.name)
        if not inspect.isclass(code):
            return code
        with user_code.blamed(user_code.plain(self.name)), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(0)  # any random weights are the same in every run
            return code(**self._asked_by(code), **self.arguments)

    @cached_property
    def state(self) -> State:
        """Ask for it before the first call, since it notes what changes from then on."""
        return State(self.code)

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        asked = self._asked_by(self.code, mixture=None, progress=None)
        return asked if inspect.isclass(user_code.KNOWN[self.name]) else asked | self.arguments

    def _asked_by(self, code: Any, **more: Any) -> dict[str, Any]:
        asked = user_code.accepted(code, sample_rate=self.sample_rate, **more)
        if "sample_rate" in asked and not self.sample_rate:
            raise needs_rate(user_code.plain(self.name))
        return asked

    def to(self, device: torch.device) -> None:
        if isinstance(self.code, nn.Module):
            placed(self.code, device)

    def __call__(self, estimate: Tensor, target: Tensor, mixture: Tensor) -> Any:
        """The code gets copies of the audio, so it may work in place."""
        more = dict(self._arguments)
        if "mixture" in more:
            more["mixture"] = mixture.clone()
        if "progress" in more:
            more["progress"] = self.progress
        with user_code.blamed(user_code.plain(self.name)):
            self.to(estimate.device)
            return self.code(estimate.clone(), target.clone(), **more)


def check_arguments(name: str, arguments: Iterable[str]) -> None:
    """Refuse any that a user's function, or the constructor of their class, does not take."""
    code = user_code.KNOWN[name]
    signature = inspect.signature(code if inspect.isclass(code) else getattr(code, "forward", code))
    taken = list(signature.parameters.values())[0 if inspect.isclass(code) else 2 :]
    known = [x.name for x in taken if x.name not in _GIVEN]
    for each in arguments:
        if each in _GIVEN:
            raise InputError(f"lossbench gives {user_code.plain(name)} its {each}: leave that out")
        if not any(x.kind is x.VAR_KEYWORD for x in taken):
            choose(f"argument of {user_code.plain(name)}", each, known)


def needs_rate(name: str) -> InputError:
    return InputError(f"{name} works in hertz, so it needs the audio's sample_rate")


def formula(
    estimate: Signals,
    target: Signals,
    mixture: Signals,
    code: Copy,
    *,
    per_source: bool = False,
    arguments: dict[str, Any] | None = None,
) -> Tensor:
    """Your own code. It gets one example at a time, and mono audio has no channel axis.

    Your function, or your class when it is made, also gets the `arguments`.
    """
    values, waves = [], (x.wave.squeeze(2).split(1) for x in (estimate, target, mixture))
    for outputs, targets, mixed in zip(*waves, strict=True):
        size = 1 if per_source else outputs.shape[1]
        for pair in zip(outputs.split(size, 1), targets.split(size, 1), strict=True):
            if not isinstance(value := code(*pair, mixed[:, 0]), Tensor):
                raise InputError(
                    f"{user_code.plain(code.name)} must return a tensor; got {value!r:.60}"
                )
            values.append(value.mean())
    return torch.stack(values).reshape(estimate.shape[0], -1)


def splits_by_source(name: str, sources: int, arguments: dict[str, Any] | None = None) -> bool:
    """Test on noise whether a user's loss is the mean or the sum of one term for each source.

    The second trial makes one target silent.
    """
    noise = torch.randn(2, 1, sources, 16000, generator=torch.Generator().manual_seed(0))
    levels, call = torch.arange(1.0, sources + 1)[:, None] / 20, Copy(name, 16000, arguments)
    estimate, factors = noise[0] * levels.flip(0), {1, sources}
    for target in noise[1] * levels, noise[1] * (levels - levels[0]):
        try:
            pairs = zip(estimate.split(1, 1), target.split(1, 1), strict=True)
            mean = torch.stack([call(*pair, target.sum(1)).mean() for pair in pairs]).mean()
            whole = call(estimate, target, target.sum(1)).mean()
        except InputError:
            return False
        factors = {k for k in factors if whole.isclose(k * mean, 1e-4)}
    return bool(factors)
