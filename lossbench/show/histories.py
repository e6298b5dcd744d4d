"""Figures of losses and validation scores during training."""

from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np

from ..study import Table
from ..training import Record
from .figures import COLOURS, PALETTE, family_legend, finish, label_points, look, panels, wrapped
from .literal import in_figure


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
            title=in_figure(wrapped(record.run.task.title(name))),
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
    caption = f"Each line is one run. The last panel has the validation {record.run.task.label}."
    if len(conditions) > 1:
        caption += " Compare there, since each loss has its own units."
    finish(caption)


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
        middle.set(title=in_figure(wrapped(task.title(name))), ylabel="Separator's loss")
        right.plot(record.validation["step"], record.validation[task.metric], ".-", color=colour)
        right.set(ylabel=f"Validation {task.label} (dB)")
    for each in left, middle, right:
        each.set_xlabel("Step")
    finish("""Each row is one adversarial training. A discriminator's loss near zero means that it
    easily tells real from separated. Only the right panel shows whether the separator improves.""")


def mean_validation(table: Table, name: str) -> tuple[list[float], np.ndarray]:
    """The steps that all of a condition's runs validated at, and their mean score at each."""
    steps = min((each.validation["step"] for each in table[name]), key=len)
    scores = [each.validation[table.task.metric][: len(steps)] for each in table[name]]
    return steps, np.mean(scores, 0)


def validation(table: Table, highlighted: Sequence[str] = ()) -> None:
    """Every condition's validation score during training, as the mean over its runs."""
    (axes,), ends = panels(height=4), dict[str, Any]()
    for name in table.trained:
        steps, mean = mean_validation(table, name)
        style: Any = look(table[name][0].run) | dict(ms=2.5, lw=1.8 if name in highlighted else 0.8)
        axes.plot(steps, mean, **style)
        if name in highlighted:
            ends[name] = steps[-1], mean[-1]
    axes.set(xlabel="Step", ylabel=f"Validation {table.task.label} (dB)")
    axes.set_xlim(0, 1.2 * axes.get_xlim()[1])
    family_legend(axes, table)
    label_points(axes, ends)
    finish("Each line is one loss, averaged over its runs, on audio that no run trained on.")
