"""Block diagrams of the works' networks."""

from collections.abc import Mapping
from itertools import pairwise

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.text import Text

from .show.figures import PALETTE, finish, panels

__all__: list[str] = []

Boxes = dict[str, tuple[str, tuple[float, float], str]]
_THIN = dict(arrowstyle="->", color="#444444", lw=0.8)
_BOLD = dict(arrowstyle="-|>", color="#444444")
_SIGNAL, _NETWORK, _STEP = "#999999", PALETTE[0], PALETTE[4]


def _flow(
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


def _upright(boxes: Boxes, arrows: str, height: float) -> tuple[Axes, dict[str, Text]]:
    """A `_flow` that is narrow and in large type, to read on a phone. Its x is from 0 to 4."""
    (axes,) = panels()
    plt.gcf().set_size_inches(4, height)
    drawn = _flow(axes, boxes, arrows, 12, _BOLD)
    axes.set_xlim(0, 4)
    return axes, drawn


def mulcat() -> None:
    """SVoice's network with two pairs of blocks, and one block in detail."""
    whole, block = panels(2, 1, 4.4)
    shared, recurrent, plain = PALETTE[0], PALETTE[2], "#999999"
    boxes: Boxes = {"x": ("Mixture", (0, 0.9), ""), "e": ("Filters,\nReLU", (1, 0.9), shared)}
    boxes["c"] = "Cut into\nchunks", (2, 0.9), plain
    for pair in 1, 2:
        x = 1 + 2 * pair
        boxes[f"in{pair}"] = "Block: within\neach chunk", (x, 0.9), recurrent
        boxes[f"over{pair}"] = "Block: across\nthe chunks", (x + 1, 0.9), recurrent
        boxes[f"d{pair}"] = "Shared decoder", (x + 1, -0.2), shared
        boxes[f"s{pair}"] = f"Voices at scale {pair}", (x + 1, -1.1), ""
    _flow(whole, boxes, "x>e>c>in1>over1>in2>over2>d2>s2 over1>d1>s1")
    whole.set_title("The network", loc="left")
    boxes = {
        "v": ("Input $v$", (0, 0), ""),
        "a": ("BiLSTM, linear", (1.4, 0.9), recurrent),
        "b": ("BiLSTM, linear", (1.4, 0), recurrent),
        "times": ("Multiply", (2.8, 0.45), plain),
        "copy": ("Copy of $v$", (2.1, -0.9), ""),
        "cat": ("Concatenate,\nlinear", (4, 0), recurrent),
        "plus": ("Add $v$", (5.1, 0), plain),
        "y": ("Output", (6, 0), ""),
    }
    _flow(block, boxes, "v>a>times>cat>plus>y v>b>times v>copy>cat")
    block.set_title("One MULCAT block", loc="left")
    finish()


def ssgan() -> None:
    """SSGAN's generator and critics, for two of its sources."""
    (axes,) = panels(1, 1, 2.7)
    learnt, critic, plain = PALETTE[0], PALETTE[1], "#999999"
    boxes: Boxes = {"x": ("A song's\nmixture", (0, 0), ""), "e": ("Encoder", (1, 0), learnt)}
    boxes["sum"] = "Energy term:\nas loud as the mixture?", (3.6, 0), plain
    for source, y in ("vocals", 0.85), ("drums", -0.85):
        boxes[f"d{source}"] = f"Decoder\nof {source}", (2, y), learnt
        boxes[f"s{source}"] = f"Estimated\n{source}", (3.2, y), ""
        boxes[f"c{source}"] = f"Critic\nof {source}", (4.6, y), critic
        boxes[f"r{source}"] = f"Solo {source}\nof any song", (5.9, y), ""
    paths = (f"e>d{k}>s{k}>c{k} r{k}>c{k} s{k}>sum" for k in ("vocals", "drums"))
    _flow(axes, boxes, " ".join(["x>e", *paths]))
    finish()


def adversarial_pit() -> None:
    """Adversarial PIT, as the separator is updated."""
    boxes: Boxes = {
        "mixture": ("Mixture", (0.85, 0), _SIGNAL),
        "separator": ("Separator", (0.85, 0.8), _NETWORK),
        "estimates": ("4 estimates", (0.85, 1.6), _SIGNAL),
        "targets": ("4 targets", (2.75, 1.6), _SIGNAL),
        "pit": ("PIT: find the\nbest order", (2.75, 2.55), _STEP),
        "replace": ("Replace $I$ estimates\nwith their targets", (2.75, 3.65), _STEP),
        "instance": ("Instance\ndiscriminator:\none source", (0.85, 4.9), _NETWORK),
        "context": ("Context\ndiscriminator:\nall 4 + mixture", (2.75, 4.9), _NETWORK),
        "loss": ("Separator's loss:\n−(both scores) + λ · PIT loss", (2, 6.2), _STEP),
    }
    arrows = "mixture>separator>estimates>pit>replace>context>loss"
    arrows += " estimates>instance>loss targets>pit"
    axes, drawn = _upright(boxes, arrows, 6)
    axes.set_ylim(6.7, -0.3)
    elbow = _BOLD | dict(patchB=drawn["loss"].get_bbox_patch())
    axes.plot([3.34, 3.95, 3.95], [2.55, 2.55, 6.2], color="#444444", lw=1)
    axes.annotate("", (2, 6.2), (3.95, 6.2), arrowprops=elbow | dict(shrinkA=0))
    finish()


def mixit() -> None:
    """MixIT with four outputs."""
    boxes: Boxes = {
        "x1": ("Recording $x_1$:\ndog + rain", (1, 0), _SIGNAL),
        "x2": ("Recording $x_2$:\nbell + car", (3, 0), _SIGNAL),
        "sum": ("Sum $x_1 + x_2$", (2, 1), _SIGNAL),
        "separator": ("Separator", (2, 1.8), _NETWORK),
        "dog": ("dog", (0.5, 2.8), _SIGNAL),
        "bell": ("bell", (1.5, 2.8), _SIGNAL),
        "rain": ("rain", (2.5, 2.8), _SIGNAL),
        "car": ("car", (3.5, 2.8), _SIGNAL),
        "remix1": ("Remix 1:\ndog + rain", (1, 4.2), _SIGNAL),
        "remix2": ("Remix 2:\nbell + car", (3, 4.2), _SIGNAL),
        "loss1": ("Loss against $x_1$", (1, 5.2), _STEP),
        "loss2": ("Loss against $x_2$", (3, 5.2), _STEP),
    }
    arrows = "x1>sum>separator>dog>remix1>loss1"
    arrows += " separator>rain>remix1 separator>bell>remix2>loss2 separator>car>remix2 x2>sum"
    axes, _ = _upright(boxes, arrows, 5.2)
    axes.set_ylim(5.5, -0.45)
    finish()
