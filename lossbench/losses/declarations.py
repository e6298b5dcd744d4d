"""How a loss is declared, and how its name, or a weighted sum of names, is looked up."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from torch import Tensor

from .._core import user_code
from .._core.errors import InputError, choose, number
from .._core.registry import Registry
from ..signals import Signals
from .own import formula

Formula = Callable[..., Tensor]
FAMILIES = ("distance", "log distance", "ratio", "mask", "phase-sensitive", "composite", "learnt")
DOMAINS = ("spectrogram", "waveform")


@dataclass(frozen=True)
class Declaration:
    """All that the catalogue, the tables and the command line know about a loss."""

    name: str
    family: str
    domain: str
    latex: str
    citation: str
    splits_by_source: bool
    """With its default options, the loss is the mean of one term for each source."""
    function: Formula
    inner_products: str = ""
    """`sum` or `mean`, if the loss sees only the waveforms' inner products, taken that way."""
    listed: bool = True
    """Whether it is in `names()`: it needs no network, and looks at one example at a time."""
    parts: tuple[tuple[float, "Declaration"], ...] = ()
    """The weights and losses of a weighted sum. Its `function` is its first part's."""
    pairs: Callable[[Signals, Signals], Tensor] | None = None
    """A quick way to the cost of every pair, [batch, target, output], for `pit`'s search."""
    revision: int = field(default=1, repr=False)
    """Raise it when a change alters the loss's value, so that no older record is reused."""

    @property
    def summary(self) -> str:
        return "A weighted sum of losses." if self.parts else inspect.getdoc(self.function) or ""

    @property
    def options(self) -> dict[str, Any]:
        """The loss's own keyword options, with their defaults."""
        shared = {k: v for _, each in self.parts for k, v in each.options.items()}
        return shared | (self.function.__kwdefaults__ or {})


LOSSES = Registry[Declaration]("loss")


def declare(
    family: str,
    domain: str,
    latex: str,
    citation: str,
    *,
    splits_by_source: bool = True,
    inner_products: str = "",
    listed: bool = True,
    pairs: Callable[[Signals, Signals], Tensor] | None = None,
    revision: int = 1,
) -> Callable[[Formula], Formula]:
    """Register a loss's formula under its function's name.

    A formula takes `Signals` named `estimate`, `target` and, if it needs it, `mixture`.
    It may also ask for the `sample_rate`. It returns [batch] or [batch, source]. Its keyword-only
    parameters are the loss's options. The arguments here are the fields of `Declaration`.
    """

    choose("family", family, FAMILIES)
    choose("domain", domain, DOMAINS)

    def register(function: Formula) -> Formula:
        facts = family, domain, latex, citation, splits_by_source, function, inner_products, listed
        name = function.__name__
        LOSSES.add(name, Declaration(name, *facts, pairs=pairs, revision=revision))
        return function

    return register


def names(*, unlisted: bool = False) -> list[str]:
    """Every loss that compares an estimate with a target, and needs nothing else.

    `unlisted` adds those that need a pretrained network, or look across the batch.
    """
    return [name for name, each in LOSSES.items() if each.listed or unlisted]


def declaration(name: str) -> Declaration:
    """A loss's family, domain, formula, citation and options; or those of a weighted sum."""
    parts = _summands(name)
    if len(parts) == 1 and parts[0][0] == 1:
        return parts[0][1]
    return Declaration(
        "+".join(each.name if w == 1 else f"{w:.12g}*{each.name}" for w, each in parts),
        "learnt" if any(each.family == "learnt" for _, each in parts) else "composite",
        max((each.domain for _, each in parts), key=DOMAINS.index),
        " + ".join(rf"{w:g} \left({each.latex}\right)" for w, each in parts),
        ",".join(dict.fromkeys(each.citation for _, each in parts)),
        all(each.splits_by_source for _, each in parts),
        parts[0][1].function,
        listed=False,
        parts=tuple(parts),
    )


def _summands(name: str) -> list[tuple[float, Declaration]]:
    """The weights and the losses in `log_l1_freq+0.1*multi_stft`."""
    summands = []
    for term in re.split(r"(?:(?<![\d.][eE])|(?<=@\w{10}))\+", str(name)):  # but not in 1e+3
        weight, times, loss = (each.strip() for each in term.rpartition("*"))
        if weight in LOSSES or user_code.is_own(weight):
            weight, loss = loss, weight
        if not loss and name:
            raise InputError(f"A sum of losses is like log_l1_freq+0.1*multi_stft; got {name!r}")
        if user_code.is_own(loss):
            declared = Declaration(loss, "yours", "waveform", "", "", False, formula)
        else:
            declared = LOSSES[loss]
        factor = number(f"The weight of {loss}", weight, float, 0) if times else 1
        summands.append((factor, declared))
    if not any(weight for weight, _ in summands):
        raise InputError(f"Every weight in {name} is zero")
    return summands
