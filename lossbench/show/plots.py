"""Figures that compare a table's conditions."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from ..study import Interval, Table
from .figures import GREY, PALETTE, family_legend, finish, label_points, look, panels, wrapped
from .literal import in_figure
from .text import digits, titled
from .text import label as page_name


def _forest(
    table: Table,
    names: list[str],
    columns: Mapping[str, Callable[[str], Interval]],
    families: bool = True,
) -> list[Axes]:
    """A row for each condition, and a panel of intervals for each of `columns`."""
    labels = [wrapped(page_name(table, name)) for name in names]
    pitch = 0.33 if "\n" in "".join(labels) else 0.22
    axes = panels(1, len(columns), 1.5 + pitch * len(names), sharey=True)
    for each, (label, measure) in zip(axes, columns.items(), strict=True):
        for y, name in enumerate(names):
            mean, low, high, _ = measure(name)
            error = [[mean - low], [high - mean]]
            style = look(table[name][0].run) if families else dict(color=PALETTE[0], marker="o")
            each.errorbar(mean, y, xerr=error, ms=5, **style)
        each.set(xlabel=in_figure(label), ylim=(len(names) - 0.4, -0.6))
        each.grid(axis="y")
        each.locator_params("x", nbins=5)
    axes[0].set_yticks(range(len(names)), [in_figure(each) for each in labels])
    if families:
        family_legend(axes[0], table)
    return axes


def ranking(table: Table, against: str, *, ranked: bool = True, families: bool = True) -> None:
    """Each condition's score between the floor and the ceiling, and its difference from one.

    With `families`, the colours and the markers group similar losses.
    """
    families = families and bool(table[against])
    score = cache(table.score)  # the alt text gives each score again
    unit = f" ({table.unit})" if table.unit else ""
    columns: dict[str, Callable[[str], Interval]] = {
        f"Test {titled(table)}, with 95% interval": score,
        f"Paired difference from {against}{unit}": partial(table.difference, second=against),
    }
    left, right = _forest(table, table.ranked() if ranked else table.trained, columns, families)
    marks = {"mixture": "floor", "irm": "ideal ratio mask" if "ibm" in table else "ceiling"}
    for name in (each for each in marks if each in table.upper + table.lower):
        left.axvline(x := table.mean(name), color=GREY, ls=":")
        left.text(x, 1, marks[name], transform=left.get_xaxis_transform(), ha="center", va="bottom")
    if table.control:  # on a line of its own, as it may be near the floor
        left.axvline(x := table.mean(table.control), color=GREY, ls="--", lw=1)
        place: Any = dict(xycoords=("data", "axes fraction"), textcoords="offset points")
        left.annotate(table.control.replace("_", " "), (x, 1), (0, 12), ha="center", **place)
    right.axvline(0, color=GREY, lw=1)
    scores = [f"{page_name(table, k)} {score(k).bare:{digits(table)}}" for k in table.ranked()]
    key = "The floor does not separate, and the ceiling is an ideal mask." if table.lower else ""
    key += " Colours group similar methods." if families else ""
    finish(
        f"""On the left is each row's {table.label}, and {"higher" if table.sign > 0 else "lower"}
        is better. On the right is its difference from `{against}` on the same test audio. A bar is
        a 95% interval: where one on the right crosses zero, that row is not clearly better or
        worse. {key}""",
        f"A dot plot of {titled(table)}. From the best: {', '.join(scores)}.",
    )


def faults(table: Table, against: str) -> None:
    """Each condition's paired differences from one, in SIR and in SAR."""
    labels = {"sir": "less leakage", "sar": "fewer artefacts"}
    titles = {k: f"{k.upper()} against {against} (dB): {label} →" for k, label in labels.items()}
    columns = {v: partial(table.difference, second=against, metric=k) for k, v in titles.items()}
    for axes in _forest(table, table.ranked(), columns):
        axes.axvline(0, color=GREY, lw=1)
    finish(f"""Each row against `{against}`, with paired 95% intervals. Further right is better in
    both panels: a higher SIR means less leakage, and a higher SAR means fewer artefacts.""")


def rates(table: Table, against: str, titles: Mapping[str, str]) -> None:
    """Each condition's paired differences from one, in a panel for each rate that has a title."""

    def gap(metric: str, name: str) -> Interval:
        return table.difference(name, against, metric).percent

    columns = {title: partial(gap, metric) for metric, title in titles.items()}
    for axes in _forest(table, table.ranked(), columns):
        axes.axvline(0, color=GREY, lw=1)
    finish(f"""Each row's difference from `{against}` in percentage points, with paired 95%
    intervals. A row to the left of a vertical line has less of that fault.""")


def scatter(table: Table, x: pd.Series, y: pd.Series) -> None:
    """Two values for each condition. The series' names label the axes."""
    (axes,) = panels(height=4.8)
    names = [name for name in table.trained if name in x and name in y]
    for name in names:
        axes.plot(x[name], y[name], ms=6, **look(table[name][0].run))
    axes.set(xlabel=in_figure(x.name or ""), ylabel=in_figure(y.name or ""))
    axes.margins(0.13 if max(map(len, names), default=0) < 20 else 0.4, 0.08)
    family_legend(axes, table)
    label_points(axes, {wrapped(page_name(table, name)): (x[name], y[name]) for name in names})
    finish(f"Each point is one trained condition. Across: {x.name}. Up: {y.name}.")
