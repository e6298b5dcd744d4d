"""Figures, with one colour for each source and each loss family throughout the book."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import cycle, islice
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from .. import losses
from ..losses.declarations import FAMILIES
from ..study import Interval, Table
from ..training import Record, Run
from ..training.run import OBJECTIVES, RECIPES
from . import captions
from .literal import in_figure
from .text import label as page_name

# Okabe and Ito's colours, and for the sources Paul Tol's: both are safe for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
FAMILY_COLOURS = dict(zip(FAMILIES, [*PALETTE, "#882255"], strict=True))
FAMILY_COLOURS["yours"] = "#332288"
FAMILY_COLOURS |= {"adversarial": "#000000", "adversarial + PIT": PALETTE[2]}
SOURCE_COLOURS = {"vocals": "#882255", "drums": "#999933", "bass": "#332288", "other": "#44AA99"}
SOURCE_COLOURS["accompaniment"] = SOURCE_COLOURS["other"]
COLOURS = {k: PALETTE[v] for recipe in RECIPES.values() for k, v in recipe.colours.items()}
"""The conditions that have a colour of their own throughout the book."""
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
    _, axes = plt.subplots(rows, columns, figsize=(7.5, height), squeeze=False, **options)
    return list(axes.flat)


_CAPTURED: list[list[str]] = []


@contextmanager
def captured() -> Iterator[list[str]]:
    """Collect the figures that would have been shown, as HTML that needs no other file."""
    _CAPTURED.append([])
    try:
        with plt.ioff():
            yield _CAPTURED[-1]
    finally:
        _CAPTURED.pop()


def finish(caption: str = "", alt: str = "") -> None:
    """Show the current figure with a caption. Without `alt` text, its labels describe it."""
    if not _CAPTURED:
        return captions.shown(caption, alt)
    _CAPTURED[-1].append(captions.embedded(caption, alt))


def source_colour(source: str, others: Sequence[str] = ()) -> str:
    """A stem's usual colour. Any other source has one by its place among the `others`."""
    place = list(others).index(source) if source in others else 0
    return SOURCE_COLOURS.get(source, PALETTE[place % len(PALETTE)])


def _family(run: Run) -> str:
    return OBJECTIVES[run.objective].family(run)


def look(run: Run) -> dict[str, Any]:
    """A run's colour, by its loss's family, and its marker, by that loss's domain."""
    domain = losses.declaration(run.loss).domain
    marker = "D" if _family(run).startswith("adversarial") else MARKERS[domain]
    return {"color": FAMILY_COLOURS[_family(run)], "marker": marker}


def _legend(axes: Axes, table: Table) -> None:
    runs = [table[name][0].run for name in table.trained]
    used = {_family(run): _family(run) for run in runs}
    for family in (_family(run) for run in runs if run.objective == "pit"):
        used[family] = "PIT, with a composite loss" if family == "composite" else "PIT"
    shown = [(family, colour) for family, colour in FAMILY_COLOURS.items() if family in used]
    keys = [Line2D([], [], c=c, lw=6, label=used[k]) for k, c in shown]
    if table.task.metric == "sdr":
        keys += [Line2D([], [], color=GREY, ls="", marker=m, label=k) for k, m in MARKERS.items()]
    axes.figure.legend(handles=keys, loc="outside lower center", ncols=4)


def _wrapped(name: str) -> str:
    """A long name on two lines, broken before a plus or an article."""
    if len(name) <= 30 or not (spaces := [x.start() for x in re.finditer(r" (\+|the) ", name)]):
        return name
    at = min(spaces, key=lambda k: abs(k - len(name) / 2))
    return f"{name[:at]}\n{name[at + 1 :]}"


def _forest(
    table: Table, names: list[str], columns: Mapping[str, Callable[[str], Interval]]
) -> list[Axes]:
    """A row for each condition, and a panel of intervals for each of `columns`."""
    labels = [_wrapped(page_name(table, name)) for name in names]
    pitch = 0.33 if "\n" in "".join(labels) else 0.22
    axes = panels(1, len(columns), 1.5 + pitch * len(names), sharey=True)
    for each, (label, measure) in zip(axes, columns.items(), strict=True):
        for y, name in enumerate(names):
            mean, low, high, _ = measure(name)
            error = [[mean - low], [high - mean]]
            each.errorbar(mean, y, xerr=error, ms=5, **look(table[name][0].run))
        each.set(xlabel=in_figure(label), ylim=(len(names) - 0.4, -0.6))
        each.grid(axis="y")
    axes[0].set_yticks(range(len(names)), [in_figure(each) for each in labels])
    _legend(axes[0], table)
    return axes


def ranking(table: Table, against: str, *, ranked: bool = True) -> None:
    """Each condition's score between the floor and the ceiling, and its difference from one."""
    score = cache(table.score)  # the alt text gives each score again
    columns: dict[str, Callable[[str], Interval]] = {
        f"Test {table.task.label} (dB), with 95% interval": score,
        f"Paired difference from {against} (dB)": partial(table.difference, second=against),
    }
    left, right = _forest(table, table.ranked() if ranked else table.trained, columns)
    marks = {"mixture": "floor", "irm": "ideal ratio mask" if "ibm" in table else "ceiling"}
    for name, label in marks.items():
        left.axvline(x := table.score(name).mean, color=GREY, ls=":")
        left.text(x, 1, label, transform=left.get_xaxis_transform(), ha="center", va="bottom")
    if "filter_bank" in table:  # on a line of its own, as it may be near the floor
        left.axvline(x := table.score("filter_bank").mean, color=GREY, ls="--", lw=1)
        place: Any = dict(xycoords=("data", "axes fraction"), textcoords="offset points")
        left.annotate("filter bank", (x, 1), (0, 12), ha="center", **place)
    right.axvline(0, color=GREY, lw=1)
    scores = [f"{page_name(table, k)} {score(k).mean:.1f}" for k in table.ranked()]
    finish(
        f"""On the left is each row's {table.task.label}, and higher is better. On the right is its
        difference from `{against}` on the same test audio. A bar is a 95% interval: where one on
        the right crosses zero, that row is not clearly better or worse.""",
        f"A dot plot of {table.task.label} in dB. From the highest: {', '.join(scores)}.",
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
    _legend(axes, table)
    label_points(axes, {_wrapped(page_name(table, name)): (x[name], y[name]) for name in names})
    finish(f"Each point is one trained condition. Across: {x.name}. Up: {y.name}.")


def label_points(axes: Axes, points: Mapping[str, tuple[float, float]]) -> None:
    """Name points (x, y), each in the nearest place where it covers no point and no other name."""
    axes.figure.canvas.draw()
    centres = (axes.transData.transform(point) for point in points.values())
    taken = [Bbox([centre - 6, centre + 6]) for centre in centres]
    places = [(dx, dy) for dy in (0, 9, -9, 18, -18, 27, -27, 36, -36) for dx in (7, -7)]
    for name, point in zip(map(in_figure, points), points.values(), strict=True):
        for dx, dy in places:
            side: Any = dict(ha="left" if dx > 0 else "right", va="center", size=8)
            label = axes.annotate(name, point, (dx, dy), textcoords="offset points", **side)
            box = label.get_window_extent().padded(1)
            if not box.count_overlaps(taken) or (dx, dy) == places[-1]:
                break
            label.remove()
        taken.append(box)
        if dy:
            line = {"arrowstyle": "-", "color": "#AAAAAA", "lw": 0.6}
            axes.annotate("", point, (dx, dy), textcoords="offset points", arrowprops=line)


def heat_map(axes: Axes, values: Any, rows: Sequence[str], columns: Sequence[str]) -> None:
    """Values [row, column] as coloured cells, each with its number. NaN is left blank."""
    image = axes.imshow(values, "cividis", aspect="auto")
    for (y, x), value in np.ndenumerate(values):
        if np.isnan(value):
            continue
        ink = "black" if np.asarray(image.norm(value)) > 0.5 else "white"
        axes.text(x, y, f"{value:z.1f}".replace("-", "−"), color=ink, ha="center", va="center")
    axes.set_xticks(range(len(columns)), [in_figure(each) for each in columns])
    axes.set_yticks(range(len(rows)), [in_figure(each) for each in rows])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def curves(conditions: Mapping[str, Sequence[Record]]) -> None:
    """Each condition's training loss on its own scale, then their validation scores together.

    Every seed has its own line.
    """
    axes = panels(1, len(conditions) + 1, 2.7)
    dashes, used, lines = cycle(["-", "--", ":", "-."]), set(), []
    for own, dash, (name, records) in zip(axes, dashes, conditions.items(), strict=False):
        colour = COLOURS.get(name) or look(records[0].run)["color"]
        style: dict[str, Any] = {"color": "black" if colour in used else colour, "lw": 1}
        used.add(colour)
        for record in records:
            own.plot(record.curves["step"], record.curves["separator"], **style)
            points = record.validation["step"], record.validation[record.run.task.metric]
            (line,) = axes[-1].plot(*points, ls=dash, marker=".", ms=3, **style)
        lines.append(line)
        own.set(
            title=in_figure(_wrapped(record.run.task.title(name))),
            xlabel="Step",
            ylabel="Training loss",
        )
    axes[-1].set(title="Validation", xlabel="Step", ylabel=f"{record.run.task.label} (dB)")
    # A line's own label may not start with _, so the legend is given the names.
    names = [in_figure(record.run.task.title(name)) for name in conditions]
    if len(conditions) > 2:  # the panels are too narrow to hold it
        axes[-1].figure.legend(lines, names, loc="outside lower center", ncols=len(conditions))
    else:
        axes[-1].legend(lines, names, fontsize=8)
    finish(f"""Each line is one run. A training loss has its own units, so compare conditions in the
    last panel, which has their {record.run.task.label} on validation data.""")


def contests(conditions: Mapping[str, Record]) -> None:
    """A row for each adversarial run: its discriminators' and separator's losses, and score."""
    axes = iter(panels(len(conditions), 3, 0.5 + 2.1 * len(conditions), sharex=True))
    for name, record in conditions.items():
        left, middle, right = islice(axes, 3)
        steps, task = record.curves["step"], record.run.task
        for network in [k for k in record.curves if k not in ("step", "separator")]:
            kind, domain = network.split("_")
            colour = PALETTE[("stft", "wave", "mask").index(domain) * 2]
            dash = "--" if kind == "inst" else "-"
            left.plot(steps, record.curves[network], dash, color=colour, lw=1, label=network)
        # The top of the panel is kept free for the legend.
        left.set(ylabel="Discriminators' loss", ylim=(0, 1.4 * left.get_ylim()[1]))
        left.legend(fontsize=7, loc="upper left", ncols=2, columnspacing=0.8, handlelength=1.5)
        colour = look(record.run)["color"]
        middle.plot(steps, record.curves["separator"], color=colour, lw=1)
        middle.set(title=in_figure(_wrapped(task.title(name))), ylabel="Separator's loss")
        right.plot(record.validation["step"], record.validation[task.metric], ".-", color=colour)
        right.set(ylabel=f"Validation {task.label} (dB)")
    for each in left, middle, right:
        each.set_xlabel("Step")
    finish("""Each row is one adversarial training. A discriminator's loss near zero means that it
    easily tells real from separated. Only the right panel shows whether the separator improves.""")


def validation(table: Table, highlighted: Sequence[str] = ()) -> None:
    """Every condition's validation score during training, as the mean over its runs."""
    (axes,), metric, ends = panels(height=4), table.task.metric, dict[str, Any]()
    for name in table.trained:
        steps = min((each.validation["step"] for each in table[name]), key=len)
        mean = np.mean([each.validation[metric][: len(steps)] for each in table[name]], 0)
        style: Any = look(table[name][0].run) | dict(ms=2.5, lw=1.8 if name in highlighted else 0.8)
        axes.plot(steps, mean, **style)
        ends |= {name: (steps[-1], mean[-1])} if name in highlighted else {}
    axes.set(xlabel="Step", ylabel=f"Validation {table.task.label} (dB)")
    axes.set_xlim(0, 1.2 * axes.get_xlim()[1])
    _legend(axes, table)
    label_points(axes, ends)
    finish("Each line is one loss, averaged over its runs, on audio that no run trained on.")
