"""Figures for training on unpaired audio."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.ticker import NullFormatter

from ..study import Table
from ..training import Record
from .figures import GREY, finish, panels, source_colour
from .literal import in_figure
from .text import LABELS


def critics(conditions: Mapping[str, Record]) -> None:
    """A row for each run: its critics' estimates, its energy term or paired loss, and its score."""
    axes = panels(len(conditions), 3, 0.6 + 1.9 * len(conditions), sharex=True)
    lines = {}
    for row, (name, record) in enumerate(conditions.items()):
        left, middle, right = axes[3 * row : 3 * row + 3]
        curves, steps = record.curves, record.curves["step"]
        for source in record.scores.sources:
            if distance := curves.get(f"wasserstein_{source}"):
                colour = source_colour(source, record.scores.sources)
                (lines[in_figure(source)],) = left.plot(steps, distance, c=colour, lw=1)
        if not left.lines:
            left.text(0.5, 0.5, "No critics", ha="center", color=GREY, transform=left.transAxes)
            left.set_yticks([])
        left.set(ylabel="Wasserstein estimate")
        term = "energy" if "energy" in curves else "paired"
        middle.plot(steps, curves[term], color="black", lw=1)
        middle.set_yscale("log" if max(curves[term]) > 100 * min(curves[term]) > 0 else "linear")
        middle.set(
            title=in_figure(name), ylabel="Energy term" if term == "energy" else "Loss on pairs"
        )
        middle.yaxis.set_major_formatter("{x:g}")
        middle.yaxis.set_minor_formatter(NullFormatter())
        right.plot(record.validation["step"], record.validation["sdr"], ".-", color="black", lw=1)
        right.set(ylabel="Validation SDR (dB)")
    for each in axes[-3:]:
        each.set_xlabel("Step")
    axes[0].figure.legend(lines.values(), lines, loc="outside lower center", ncols=4)
    finish("""Each row is one training. On the left, each critic estimates how far its source's
    estimates are from real solos. The right panel shows whether the separator improves.""")


def boxes(table: Table, conditions: Sequence[str], sources: Sequence[str]) -> None:
    """Box plots over the songs: a row for each metric, and a column for each source.

    A box spans the mean ± one deviation over the songs, its line is their median, and
    its whiskers reach the extremes. Each song, averaged over the seeds, is also a dot.
    """
    metrics = [k for k in ("sdr", "sir", "sar", "isr") if k in table.rows[conditions[0]].metrics]
    height = len(metrics) * (0.55 + 0.2 * len(conditions))
    axes = iter(panels(len(metrics), len(sources), 0.4 + height, sharey=True, sharex="row"))
    names = [in_figure(LABELS.get(k, k)) for k in conditions]
    for metric in metrics:
        for source, each in zip(sources, axes, strict=False):
            colour = source_colour(source, sources)
            for y, name in enumerate(conditions):
                songs = table.by_item(name, metric, source)
                if not len(songs := songs[np.isfinite(songs)]):
                    continue
                mean, spread = songs.mean(), songs.std()
                each.plot([songs.min(), songs.max()], [y, y], color=colour, lw=0.8)
                each.barh(y, 2 * spread, 0.6, mean - spread, fc=f"{colour}44", ec=colour, lw=0.8)
                each.plot([np.median(songs)] * 2, [y - 0.3, y + 0.3], color=colour, lw=1.6)
                each.plot(songs, [y] * len(songs), ".", color="black", ms=2.5)
            each.set(xlabel=f"{metric.upper()} (dB)", ylim=(len(conditions) - 0.4, -0.6))
            each.use_sticky_edges = False
            each.set_yticks(range(len(conditions)), names)
            each.set_title(in_figure(source) if metric == metrics[0] else "")
    finish("""Each dot is a test song, and further right is better. A box spans the mean plus and
    minus one standard deviation, and the line in it is the median.""")
