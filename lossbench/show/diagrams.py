"""Boxes and arrows, for the block diagram of a method."""

from collections.abc import Mapping
from itertools import pairwise

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.text import Text

from .figures import PALETTE, panels

Boxes = dict[str, tuple[str, tuple[float, float], str]]
_THIN = dict(arrowstyle="->", color="#444444", lw=0.8)
BOLD = dict(arrowstyle="-|>", color="#444444")
SIGNAL, NETWORK, STEP = "#999999", PALETTE[0], PALETTE[4]


def flow(
    axes: Axes, boxes: Boxes, arrows: str, size: int = 8, arrow: Mapping[str, object] = _THIN
) -> dict[str, Text]:
    """Each box has its text, its centre and its colour. `arrows` is as in `a>b>c b>d`."""
    drawn = {}
    for name, (text, point, colour) in boxes.items():
        fill = f"{colour}33" if colour else "none"
        look = dict(boxstyle="round,pad=0.4", fc=fill, ec=colour or "none")
        drawn[name] = axes.text(*point, text, ha="center", va="center", size=size, bbox=look)
    for path in (each.split(">") for each in arrows.split()):
        for start, end in pairwise(path):
            ends = dict(patchA=drawn[start].get_bbox_patch(), patchB=drawn[end].get_bbox_patch())
            style = {**arrow, **ends}
            axes.annotate("", boxes[end][1], boxes[start][1], arrowprops=style)
    axes.set(xlim=(-0.45, 6.45), ylim=(-1.45, 1.35))
    axes.set_axis_off()
    return drawn


def upright(boxes: Boxes, arrows: str, height: float) -> tuple[Axes, dict[str, Text]]:
    """A `flow` that is narrow and in large type, to read on a phone. Its x is from 0 to 4."""
    (axes,) = panels()
    plt.gcf().set_size_inches(4, height)
    drawn = flow(axes, boxes, arrows, 12, BOLD)
    axes.set_xlim(0, 4)
    return axes, drawn
