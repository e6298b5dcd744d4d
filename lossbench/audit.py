"""Test a loss in seconds, with no training: where it fails, and which errors it penalises."""

import math
import textwrap
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

import torch
from torch import Tensor

from . import losses
from ._core import user_code
from ._core.errors import InputError, check_limits, number
from .distortions import DEAF_DB, KINDS, RATE, Scale, distort, synthetic_sources
from .losses import typed

__all__ = ["Audit", "Finding", "check"]

SNR_DB, SHORT, WIDTH = 10, 100, 79
_PROFILE = (
    f"We distorted synthetic music in several ways, each with an error of -{SNR_DB} dB (polarity's "
    "is +6). Each line gives the level of noise that gets the same loss. A higher level means that "
    "the loss penalises that distortion more."
)
Function = Callable[[Tensor, Tensor], Any]
_ADVICE = {
    "ordinary audio": "It gets two tensors [batch, source, time], the estimate first, and must "
    "return a finite tensor. Keep the arguments of logarithms and roots above zero.",
    "gradient": "Compute it from the estimate with torch operations alone: no .item(), .detach(), "
    ".numpy(), rounding, comparisons or torch.no_grad().",
    "silence": "Add a small constant, such as 1e-8, inside every logarithm and root, and to every "
    "divisor.",
    "a perfect estimate": "The error is zero there. Add a small constant, such as 1e-8, before "
    "taking its logarithm or root, or dividing by it.",
    "half precision": "Begin with estimate, target = estimate.float(), target.float(). In 16 bits, "
    "1e-8 rounds to zero, sums overflow, and a CPU has no FFT.",
    "short clips": "Pad a clip that is shorter than the window. For torch.stft, pass "
    'pad_mode="constant".',
    "order": "Lower must be better. If it is a score such as SDR, return its negative.",
}


class Finding(NamedTuple):
    """One test that a loss failed."""

    test: str
    """The test's name, such as `silence` or `half precision`."""
    problem: str
    """What went wrong."""
    advice: str
    """What to change in the loss."""


@dataclass(frozen=True)
class Audit:
    """The result of `check`. It prints as a report."""

    name: str
    """The loss's name."""
    findings: list[Finding]
    """The tests that it failed."""
    profile: dict[str, float]
    """For each distortion, its equivalent noise level in dB. See `distortions.Scale`."""
    milliseconds: float = math.nan
    """The time of a forward and a backward pass, on two examples of one second."""
    megabytes: float = math.nan
    """The size of the tensors that autograd saves for that backward pass."""

    @property
    def passed(self) -> bool:
        """Whether there are no findings."""
        return not self.findings

    def __repr__(self) -> str:
        lines, failed = [], {each.test: each for each in self.findings}
        for test in _ADVICE if self.profile else failed:
            lines.append(f"{'FAIL' if test in failed else 'ok':6}{_label(test)}")
            if test in failed:
                for text in failed[test].problem, failed[test].advice:
                    lines.append(textwrap.indent(textwrap.fill(text, WIDTH - 6), " " * 6))
        if self.profile:
            lines += ["", *textwrap.wrap(_PROFILE, WIDTH)]
            for kind, level in self.profile.items():
                bar = f"  {'#' * round((level + DEAF_DB) / 2)}" if level > -DEAF_DB else ""
                lines.append(f"  {kind:9}{_level(level):>9}{bar}")
            lines += ["", *textwrap.wrap(self._cost, WIDTH)]
        return "\n".join([*lines, "", self._verdict])

    @property
    def _cost(self) -> str:
        cost = f"{self.milliseconds:.1f} ms, and keeps {self.megabytes:.1f} MB for the gradient"
        return f"On two examples of one second, a step takes {cost}."

    @property
    def _verdict(self) -> str:
        if not (count := len(self.findings)):
            return f"{self.name} passed."
        return f"{self.name} failed, with {count} {'findings' if count > 1 else 'finding'}."

    def _repr_html_(self) -> str:
        """The verdict and the findings, with the rest folded away."""
        faults = (
            f"<li><b>{_label(test).capitalize()}.</b> {escape(problem)} {escape(advice)}</li>"
            for test, problem, advice in self.findings
        )
        parts = [f"<p><b>{escape(self._verdict)}</b></p><ul>{''.join(faults)}</ul>"]
        if self.profile:
            passed = (_label(k) for k in _ADVICE if k not in {x.test for x in self.findings})
            rows = (f"<li>{kind}: {_level(level)}</li>" for kind, level in self.profile.items())
            parts.append(
                f"<details><summary>What it passed, and what it penalises</summary>"
                f"<p>It passed on {', '.join(passed)}. {self._cost}</p>"
                f"<p>{_PROFILE}</p><ul>{''.join(rows)}</ul></details>"
            )
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _label(test: str) -> str:
    return "preferring the better estimate" if test == "order" else test


def _level(level: float) -> str:
    if level > -DEAF_DB:
        return f"{level:+z.0f} dB"
    return "deaf" if level <= -DEAF_DB else "not finite"


def check(loss: Any, *, sources: int = 4, **options: Any) -> Audit:
    """Test a loss for common faults, and measure its sensitivity to each kind of distortion.

    The tests cover ordinary audio, the gradient, silence, a perfect estimate, half precision, short
    clips, and whether the better of two estimates gets the lower loss.

    Args:
        loss: A loss's name, `file.py:name`, or a function or module of `(estimate, target)`. Text
            may end in arguments, as in `mine.py:my_loss(alpha=0.3)`.
        sources: How many mono sources to give it.
        **options: More of its arguments.

    Returns:
        An `Audit`, which prints as a report.

    >>> from lossbench import check
    >>> check(lambda estimate, target: -(estimate - target).abs().mean()).findings[0].test
    'order'
    """
    check_limits("The audit", sources=(sources := number("sources", sources, int, 1)))
    name, arguments = typed.parsed(loss)
    return audited(name, sources, typed.as_options(name, arguments | options))


def audited(name: str, sources: int, options: dict[str, Any]) -> Audit:
    """`check`, for a name and options as `losses.get` takes them."""
    built = losses.get(name, sample_rate=RATE, **options)
    stems = synthetic_sources(max(2, sources))  # another source, to leak into a lone one
    # A user's code is called directly, without the float32 casts that training adds.
    raw = built.own_code()[0] if user_code.is_own(name) else None

    def function(estimate: Tensor, target: Tensor) -> Any:
        pair = estimate[:, :sources], target[:, :sources]
        if raw:
            return raw(*pair, target.sum(1))
        return built(*pair, target.sum(1)) if sources == 1 else built(*pair)

    with torch.random.fork_rng(devices=[]), torch.enable_grad():
        findings = [Finding(*each, _ADVICE[each[0]]) for each in _faults(function, stems)]
        if any(each.test in ("ordinary audio", "gradient") for each in findings):
            return Audit(user_code.plain(name), findings, {})
        scale = Scale(function, stems)
        profile = {kind: scale(distort(stems, kind, SNR_DB)) for kind in KINDS}
        return Audit(user_code.plain(name), findings, profile, *_cost(function, stems))


def _faults(loss: Function, sources: Tensor) -> Iterator[tuple[str, str]]:
    """Yield the name of each test that fails, and what went wrong."""
    leaky, silence = distort(sources, "leakage", SNR_DB), 0 * sources
    if problem := _problem(loss, leaky, sources, needs_gradient=True):
        yield "gradient" if "no gradient" in problem else "ordinary audio", f"It {problem}."
        return
    one_silent, loud = sources * (torch.arange(sources.shape[1]) > 0)[:, None], 1 / sources.std()
    silent_cases = {
        "a silent target": (leaky, silence),
        "a silent estimate": (silence, sources),
        "silence on both sides": (silence, silence),
        "one silent stem": (leaky, one_silent),
    }
    perfect = {"the target as the estimate": (sources, sources)}
    all_cases = {"loud audio": (loud * leaky, loud * sources)} | silent_cases | perfect
    passing = {case: pair for case, pair in all_cases.items() if not _problem(loss, *pair)}
    tests: dict[str, dict[str, Any]] = {
        "silence": silent_cases,
        "a perfect estimate": perfect,
        "half precision": {  # what fails in float32 too is reported once
            f"{case} in {kind}": tuple(x.to(getattr(torch, kind)) for x in pair)
            for kind in ("float16", "bfloat16")
            for case, pair in passing.items()
        },
        "short clips": {f"{n} samples": (leaky[..., :n], sources[..., :n]) for n in (800, SHORT)},
    }
    for test, cases in tests.items():
        for case, (estimate, target) in cases.items():
            if problem := _problem(loss, estimate, target):
                yield test, f"With {case}, it {problem}."
                break
    for kind in "noise", "leakage":
        good, bad = (loss(distort(sources, kind, snr), sources).mean().item() for snr in (20, -5))
        if bad < good:
            problem = f"It gives {good:.4g} for faint {kind}, and only {bad:.4g} for loud {kind}."
            yield "order", problem
            break


def _problem(loss: Function, estimate: Tensor, target: Tensor, needs_gradient: bool = False) -> str:
    """What goes wrong in a forward and backward pass, as a phrase; or an empty string."""
    leaf = estimate.clone().requires_grad_()
    try:
        with user_code.blamed("it"):
            value = loss(leaf.clone(), target.clone())
            if not isinstance(value, Tensor):
                return f"returns a {type(value).__name__}, which has no gradient"
            if not value.isfinite().all():
                return f"returns {value.detach().mean().item()}"
            gradient = None
            if value.requires_grad:
                (gradient,) = torch.autograd.grad(value.mean(), leaf, allow_unused=True)
    except InputError as error:
        _, raised, cause = str(error).partition(" raised ")
        if not raised:  # one of a built-in loss's options is wrong
            raise
        return f"raises {cause.rstrip('.')}"
    if gradient is None or not gradient.any():
        return "gives the estimate no gradient" if needs_gradient else ""
    return "" if gradient.isfinite().all() else "has a gradient that is not finite"


def _cost(loss: Function, sources: Tensor) -> tuple[float, float]:
    """The best of three times in ms, and the size in MB of the tensors that autograd saves."""
    saved, times = {}, []

    def record(tensor: Tensor) -> Tensor:
        saved[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage().nbytes()
        return tensor

    for _ in range(3):
        leaf = distort(sources, "noise", SNR_DB).requires_grad_()
        saved.clear()
        began = time.perf_counter()
        with torch.autograd.graph.saved_tensors_hooks(record, lambda tensor: tensor):
            value = loss(leaf.clone(), sources).mean()
        torch.autograd.grad(value, leaf)
        times.append(time.perf_counter() - began)
    return 1000 * min(times), sum(saved.values()) / 1e6
