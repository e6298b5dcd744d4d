"""What all figures share: one style, and one colour for each source and each loss family."""

import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from .. import losses
from ..losses.declarations import FAMILIES
from ..study import Table
from ..training import Run
from ..training.parts import OBJECTIVES, recipes
from . import captions
from .literal import in_figure

# Okabe and Ito's colours, and for the sources Paul Tol's: both are safe for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
FAMILY_COLOURS = dict(zip(FAMILIES, [*PALETTE, "#882255"], strict=True))
FAMILY_COLOURS["yours"] = "#332288"
FAMILY_COLOURS |= {"adversarial": "#000000", "adversarial + PIT": PALETTE[2]}
SOURCE_COLOURS = {"vocals": "#882255", "drums": "#999933", "bass": "#332288", "other": "#44AA99"}
SOURCE_COLOURS["accompaniment"] = SOURCE_COLOURS["other"]
COLOURS = {k: PALETTE[v] for recipe in recipes().values() for k, v in recipe.colours.items()}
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


class Captured(NamedTuple):
    html: str
    """It needs no other file."""
    pdf: bytes


_CAPTURED: list[list[Captured]] = []


@contextmanager
def captured() -> Iterator[list[Captured]]:
    """Collect the figures that would have been shown."""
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
    figure, html = plt.gcf(), captions.embedded(caption, alt)
    figure.set_layout_engine("none")  # the picture's layout serves again
    with plt.rc_context({"pdf.fonttype": 42}):  # publishers refuse the default, Type 3
        figure.savefig(file := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    _CAPTURED[-1].append(Captured(html, file.getvalue()))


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


def family_legend(axes: Axes, table: Table) -> None:
    runs = [table[name][0].run for name in table.trained]
    used = {_family(run): _family(run) for run in runs}
    for family in (_family(run) for run in runs if run.objective == "pit"):
        used[family] = "PIT + a penalty" if family == "composite" else "PIT"
    shown = [(family, colour) for family, colour in FAMILY_COLOURS.items() if family in used]
    keys = [Line2D([], [], c=c, lw=6, label=used[k]) for k, c in shown]
    if table.task.domains == ("music",) and "yours" not in used:  # a user's loss declares no domain
        keys += [Line2D([], [], color=GREY, ls="", marker=m, label=k) for k, m in MARKERS.items()]
    axes.figure.legend(handles=keys, loc="outside lower center", ncols=4)


def wrapped(name: str) -> str:
    """A long name on two lines, broken before a plus or an article."""
    if len(name) <= 30 or not (spaces := [x.start() for x in re.finditer(r" (\+|the) ", name)]):
        return name
    at = min(spaces, key=lambda k: abs(k - len(name) / 2))
    return f"{name[:at]}\n{name[at + 1 :]}"


def label_points(axes: Axes, points: Mapping[str, tuple[float, float]]) -> None:
    """Name points (x, y), each in the nearest place that is free of points, lines and names."""
    axes.figure.canvas.draw()
    centres = (axes.transData.transform(point) for point in points.values())
    taken = [Bbox([centre - 6, centre + 6]) for centre in centres]
    solid = (x for x in axes.lines if x.get_linestyle() == "-")
    lines = [x.get_transform().transform_path(x.get_path()) for x in solid]
    places = [(dx, dy) for dy in (0, 9, -9, 18, -18, 27, -27, 36, -36) for dx in (7, -7)]
    for name, point in zip(map(in_figure, points), points.values(), strict=True):
        for dx, dy in places:
            side: Any = dict(ha="left" if dx > 0 else "right", va="center", size=8)
            label = axes.annotate(name, point, (dx, dy), textcoords="offset points", **side)
            box = label.get_window_extent().padded(1)
            crossed = any(line.intersects_bbox(box, filled=False) for line in lines)
            if not (crossed or box.count_overlaps(taken)) or (dx, dy) == places[-1]:
                break
            label.remove()
        taken.append(box)
        if dy:
            leader = {"arrowstyle": "-", "color": GREY, "lw": 0.7, "shrinkA": 0}
            axes.annotate("", point, (dx, dy), textcoords="offset points", arrowprops=leader)


def heat_map(axes: Axes, values: Any, rows: Sequence[str], columns: Sequence[str]) -> None:
    """Values [row, column] as coloured cells, each with its number. NaN is left blank."""
    image = axes.imshow(values, "cividis", aspect="auto")
    for (y, x), value in np.ndenumerate(values):
        if np.isnan(value):
            continue
        ink = "black" if np.asarray(image.norm(value)) > 0.5 else "white"
        axes.text(x, y, f"{value:z.1f}".replace("-", "−"), color=ink, ha="center", va="center")
    name_cells(axes, rows, columns)


def name_cells(axes: Axes, rows: Collection[str], columns: Collection[str]) -> None:
    """Label an image's rows and columns, without ticks or a frame."""
    axes.set_xticks(range(len(columns)), [in_figure(each) for each in columns])
    axes.set_yticks(range(len(rows)), [in_figure(each) for each in rows])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
