"""What a claim is, and how a table judges it."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from . import blend
from .intervals import Interval
from .stored import table_names
from .tables import Names, Table, listed


class Claim(NamedTuple):
    """That one condition scores above another, or near to it."""

    first: Names
    """The condition that should score higher. A list of them stands for its mean."""
    second: Names
    """The condition that it is compared with."""
    metric: str = ""
    """By default, the table's own."""
    within: float = 0.0
    """If set, the claim is that the two differ by less than this."""
    source: str | None = None
    """Compare this source alone."""
    behind: float = 0.0
    """If set, the claim is only that the first is no more than this behind the second."""
    best_of: int = 1
    """If the first was picked for its score, from how many. That widens the interval."""
    kind: str = "detail"
    """A paper's `headline` or `detail`, a sanity `check`, or a question of `ours`."""

    def judge(self, table: Table, metric: str = "") -> tuple[Interval, str] | None:
        """The paired difference and the verdict; or None, if the table lacks a condition."""
        sides = listed(self.first), listed(self.second)
        if not all(side and all(name in table for name in side) for side in sides):
            return None
        gap = table.difference(self.first, self.second, self.metric or metric, self.source)
        gap = gap.best_of(self.best_of) if self.best_of > 1 else gap
        if self.behind:
            return gap, gap._replace(low=gap.low + self.behind, high=gap.high + self.behind).verdict
        return gap, gap.within(self.within) if self.within else gap.verdict


class Measured(NamedTuple):
    """The claim that some other quantity than a difference of two rows is above zero."""

    value: Interval
    unit: str = "dB"
    kind: str = "detail"

    def judged(self, words: str) -> "Judged":
        verdict = self.value.verdict
        gap = self.value.bare if verdict == "untested" else self.value
        return Judged(words, gap, verdict, self.unit, self.kind)


NOT_RUN = Measured(Interval(math.nan, math.nan, math.nan, 0), "", "headline")
"""For a paper's headline that none of our experiments tests."""


class Judged(NamedTuple):
    """A claim in words, with its evidence. An untested one has no interval."""

    claim: str
    difference: Interval
    verdict: str
    unit: str
    """`dB`; `points`, for a difference of shares from 0 to 1; or nothing."""
    kind: str

    @property
    def size(self) -> str:
        """The difference and its unit, as text."""
        gap = self.difference.percent if self.unit == "points" else self.difference
        if not gap.seeds and math.isnan(gap.mean):
            return "not run"
        return f"{gap:+} {self.unit}".strip()

    @property
    def signed(self) -> str:
        """The verdict, with the sign of a negligible difference that is clearly not zero."""
        low, high = self.difference[1:3]
        sign = ", but above zero" if low > 0 else ", but below zero" if high < 0 else ""
        return f"negligible{sign}" if self.verdict == "negligible" else self.verdict


Claims = Mapping[str, Any]
"""For each claim in words, a `Claim`, a pair that stands for one, or a `Measured`."""
DECLARED: dict[str, Claims | Callable[[Table], Claims]] = {}
"""The book's claims about each table, by its name. A function makes them from the table."""
WITHOUT_A_TABLE: dict[str, Callable[[], Claims]] = {}
"""The same for evidence that is not a table of runs. Every such claim is a `Measured`."""


def declared() -> dict[str, Claims | Callable[[Table], Claims]]:
    """`DECLARED`. The works build on this module, so they declare theirs on first use."""
    import_module("lossbench.papers")
    return DECLARED


def of_kind(kind: str, claims: Claims) -> dict[str, Claim | Measured]:
    """The same claims, all of one `Claim.kind`."""
    made = {k: x if isinstance(x, Measured) else Claim(*x) for k, x in claims.items()}
    return {words: each._replace(kind=kind) for words, each in made.items()}


headlines, checks, ours = (partial(of_kind, kind) for kind in ("headline", "check", "ours"))


def having(table: Table, *parts: str) -> list[str]:
    """The trained conditions with any of these parts in their names."""
    return [name for name in table.trained if any(part in name for part in parts)]


def beating_the_blend(name: str, rows: Mapping[str, str], curve: Table) -> Claims:
    """That rows of the table `name` leave fewer holes than a blend. `rows` gives their words."""
    table, end = curve.beside(name), "leaves fewer holes than a blend that leaks as much"
    gaps = {words: blend.distance(table, k, curve) for k, words in rows.items() if k in table}
    return ours({f"{words} {end}": Measured(x.times(-1), "points") for words, x in gaps.items()})


def judge(table: Table, claims: Claims | None = None, metric: str = "") -> list[Judged]:
    """The verdict on each claim whose conditions the table has; by default, on those `DECLARED`."""
    chosen = declared().get(table.name, {}) if claims is None else claims
    found = []
    for words, given in (chosen(table) if callable(chosen) else chosen).items():
        if isinstance(given, Measured):
            found.append(given.judged(words))
        elif judged := (claim := Claim(*given)).judge(table, metric):
            gap, verdict = judged
            unit = "points" if (claim.metric or metric).endswith("_rate") else "dB"
            gap = gap.bare if verdict == "untested" else gap
            found.append(Judged(words, gap, verdict, unit, claim.kind))
    return found


def verdicts(folder: str | Path | None = None) -> dict[str, list[Judged]]:
    """Every declared claim by its table's name, for the book or for a folder of runs."""
    present = table_names(folder)
    found = {name: judge(Table.load(name, folder)) for name in declared() if name in present}
    for name, claims in ({} if folder else WITHOUT_A_TABLE).items():
        found[name] = [each.judged(words) for words, each in claims().items()]
    return found


def scorecard(folder: str | Path | None = None) -> list[tuple[str, Judged]]:
    """The same, in one list, each with its work."""
    return [(k.partition("/")[0], x) for k, each in verdicts(folder).items() for x in each]
