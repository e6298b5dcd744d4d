"""Figures, with one colour for each source and each loss family throughout the book."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from torch import Tensor

from .. import losses
from ..losses.base import FAMILIES
from ..training import Record
from .intervals import Interval
from .tables import Table

# Okabe and Ito's colours, and for the sources Paul Tol's: both are safe for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
FAMILY_COLOURS = dict(zip(FAMILIES, PALETTE, strict=True))
SOURCE_COLOURS = {"vocals": "#882255", "drums": "#999933", "bass": "#332288", "other": "#44AA99"}
MARKERS = {"spectrogram": "o", "waveform": "s"}
GREY = "#666666"
STYLE: dict[Any, Any] = {
    "figure.dpi": 150,
    "figure.constrained_layout.use": True,
    "axes.prop_cycle": plt.cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "grid.color": "#E6E6E6",
    "axes.axisbelow": True,
}


def panels(rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any) -> list[Axes]:
    """A figure in the book's style, as wide as the page. Returns its axes, row by row."""
    plt.rcParams.update(STYLE)
    return list(
        plt.subplots(rows, columns, figsize=(7.5, height), squeeze=False, **options)[1].flat
    )


def look(loss: str) -> dict[str, Any]:
    """A loss's colour, by its family, and its marker, by its domain."""
    declared = losses.declaration(loss)
    return {"color": FAMILY_COLOURS[declared.family], "marker": MARKERS[declared.domain]}


def _legend(axes: Axes, table: Table) -> None:
    used = {losses.declaration(table[name][0].run.loss).family for name in table.trained}
    keys = [Line2D([], [], color=c, lw=6, label=k) for k, c in FAMILY_COLOURS.items() if k in used]
    keys += [Line2D([], [], color=GREY, ls="", marker=m, label=k) for k, m in MARKERS.items()]
    axes.figure.legend(handles=keys, loc="outside lower center", ncols=4)


def _forest(
    table: Table, names: list[str], columns: Mapping[str, Callable[[str], Interval]]
) -> list[Axes]:
    """A row for each condition, and a panel of intervals for each of `columns`."""
    axes = panels(1, len(columns), 1.5 + 0.22 * len(names), sharey=True)
    for each, (label, measure) in zip(axes, columns.items(), strict=True):
        for y, name in enumerate(names):
            mean, low, high, _ = measure(name)
            error = [[mean - low], [high - mean]]
            each.errorbar(mean, y, xerr=error, ms=5, **look(table[name][0].run.loss))
        each.set(xlabel=label, ylim=(len(names) - 0.4, -0.6))
        each.grid(axis="y")
    axes[0].set_yticks(range(len(names)), names)
    _legend(axes[0], table)
    return axes


def ranking(table: Table, against: str, *, ranked: bool = True) -> None:
    """Each condition's SDR between the floor and the ceiling, and its difference from one."""
    columns: dict[str, Callable[[str], Interval]] = {
        "Test SDR (dB), with 95% interval": table.score,
        f"Paired difference from {against} (dB)": partial(table.difference, second=against),
    }
    left, right = _forest(table, table.ranked() if ranked else table.trained, columns)
    for name, label in ("mixture", "floor"), ("irm", "ceiling"):
        left.axvline(x := table.score(name).mean, color=GREY, ls=":")
        left.text(x, 1, label, transform=left.get_xaxis_transform(), ha="center", va="bottom")
    right.axvline(0, color=GREY, lw=1)
    plt.show()


def faults(table: Table, against: str) -> None:
    """Each condition's paired differences from one, in SIR and in SAR."""
    labels = {"sir": "less leakage", "sar": "fewer artefacts"}
    columns = {
        f"{metric.upper()} against {against} (dB): {label} →": partial(
            table.difference, second=against, metric=metric
        )
        for metric, label in labels.items()
    }
    for axes in _forest(table, table.ranked(), columns):
        axes.axvline(0, color=GREY, lw=1)
    plt.show()


def scatter(table: Table, x: pd.Series, y: pd.Series) -> None:
    """Two values for each condition. The series' names label the axes."""
    (axes,) = panels(height=4.8)
    names = [name for name in table.trained if name in x and name in y]
    for name in names:
        axes.plot(x[name], y[name], ms=6, **look(table[name][0].run.loss))
    axes.set(xlabel=x.name, ylabel=y.name)
    axes.margins(0.13, 0.08)
    _legend(axes, table)
    _label_points(axes, {name: (x[name], y[name]) for name in names})
    plt.show()


def _label_points(axes: Axes, points: Mapping[str, tuple[float, float]]) -> None:
    """Put each name in the nearest place where it covers no point and no other name."""
    axes.figure.canvas.draw()
    taken = [line.get_window_extent() for line in axes.lines]
    places = [
        (side * 7, rise) for rise in (0, 9, -9, 18, -18, 27, -27, 36, -36) for side in (1, -1)
    ]
    for name, point in points.items():
        for dx, dy in places:
            options: dict[str, Any] = dict(
                textcoords="offset points", ha="left" if dx > 0 else "right", va="center"
            )
            label = axes.annotate(name, point, (dx, dy), size=8, **options)
            box = label.get_window_extent().padded(1)
            if not box.count_overlaps(taken) or (dx, dy) == places[-1]:
                break
            label.remove()
        taken.append(box)
        if dy:
            line = {"arrowstyle": "-", "color": "#AAAAAA", "lw": 0.6}
            axes.annotate("", point, (dx, dy), textcoords="offset points", arrowprops=line)


def curves(conditions: Mapping[str, Sequence[Record]]) -> None:
    """Each condition's training loss on its own scale, then their validation SDR together.

    Every seed has its own line.
    """
    axes = panels(1, len(conditions) + 1, 2.7)
    dashes, used = cycle(["-", "--", ":", "-."]), set()
    for own, dash, (name, records) in zip(axes, dashes, conditions.items(), strict=False):
        colour = look(records[0].run.loss)["color"]
        style: dict[str, Any] = {"color": "black" if colour in used else colour, "lw": 1}
        used.add(colour)
        for record in records:
            own.plot(record.curves["step"], record.curves["separator"], **style)
            label = name if record is records[0] else None
            points = record.validation["step"], record.validation["sdr"]
            axes[-1].plot(*points, ls=dash, marker=".", ms=3, label=label, **style)
        own.set(title=name, xlabel="Step", ylabel="Training loss")
    axes[-1].set(title="Validation", xlabel="Step", ylabel="SDR (dB)")
    axes[-1].legend(fontsize=8)
    plt.show()


def waveforms(
    waves: Mapping[str, Tensor], rate: int, *, source: str, over: Tensor | None = None
) -> None:
    """Waveforms [channel, time] on one scale, each with the reference `over` drawn on top."""
    axes = panels(len(waves), 1, 0.6 + 1.05 * len(waves), sharex=True, sharey=True)
    colour = SOURCE_COLOURS[source]
    for each, (name, wave) in zip(axes, waves.items(), strict=True):
        time = np.arange(wave.shape[-1]) / rate
        each.plot(time, wave[0], lw=0.6, color=colour if over is None else "#999999")
        if over is not None:
            each.plot(time, over[0], lw=0.6, color=colour)
        each.set_title(name, loc="left")
        each.margins(x=0)
    axes[-1].set_xlabel("Time (s)")
    axes[-1].figure.supylabel("Amplitude", size=9)
    plt.show()
