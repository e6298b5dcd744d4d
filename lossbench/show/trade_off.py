"""The trade between holes and leakage, in a table whose last trained row is the usual loss and
whose others are settings such as `holes=0.5`."""

import numpy as np
import torch

from ..data import Example
from ..metrics import spectral_holes
from ..models import Separator
from ..study import Study, Table, blend
from ..study.excerpts import median_item
from .dial import dial
from .figures import PALETTE, finish, label_points, panels, wrapped
from .literal import HTML
from .players import NO_WEIGHTS, by_source
from .text import grid, label, say, scope

BLUE, ORANGE = PALETTE[:2]


def scores(table: Table) -> HTML:
    """What changes from one end of the dial to the other, and then every row's scores."""
    *settings, usual = table.trained
    low, high, score = settings[0], settings[-1], table.task.label
    holes, leaks = (table.difference(high, low, k).percent for k in ("hole_rate", "leak_rate"))
    ends = [np.nan_to_num(table.rows[k].scores("hole_rate", None)).sum(-1) for k in (high, low)]
    fewer, differ = np.less(*ends).sum(), np.not_equal(*ends).sum()
    say(f"""From `{low}` to `{high}`, the hole rate changes by {holes:+.1} points, the leak rate by
    {leaks:+.1} points, and {score} by {table.difference(high, low):+} dB. Comparing them on each
    test item with each seed, and leaving out ties, `{high}` has fewer holes {fewer} times in
    {differ}.""")
    rows = (
        {
            "Condition": label(table, name),
            "Holes, %": 100 * table.score(name, "hole_rate").mean,
            "Leakage, %": 100 * table.score(name, "leak_rate").mean,
            f"{score}, dB": table.score(name).mean,
            f"dB against {usual}": f"{table.difference(name, usual):+}" if name in settings else "",
            "Fullness": table.score(name, "fullness").mean,
            "Bleedless": table.score(name, "bleedless").mean,
        }
        for name in ["irm", *table.trained, "filter_bank", "mixture"]
        if name in table.rows
    )
    key = "Higher fullness means less missing energy, and higher bleedless less excess energy."
    key += " Both average over only the wrong bins, so their order can differ from the rates'."
    return grid(rows, f"{scope(table)} Brackets: paired 95% intervals. {key}")


def slider(study: Study, table: Table) -> HTML:
    """A `dial` over the settings whose weights were kept, and a table that measures its clips.

    The player opens on an item's first source. It plays the test item in which that source has the
    median change in hole rate, from the first of these models to the last.
    """
    if not (kept := study.models(table, table.trained[:-1])):
        return HTML(NO_WEIGHTS)
    rates = [table[name][0].scores.values["hole_rate"][:, 0] for name in kept]
    example = study.excerpt(median_item(rates[-1] - rates[0]), like=next(iter(kept.values())))
    notes = {
        name.removeprefix("holes="): "On the whole test set: "
        f"{table.mean(name, 'hole_rate'):.1%} holes, "
        f"{table.mean(name, 'leak_rate'):.1%} leakage, "
        f"{table.mean(name):.2f} dB {table.task.label}"
        for name in kept
    }
    models = dict(zip(notes, kept.values(), strict=True))
    player = dial(example, models, study.credit(example), notes)
    return HTML(f"{player.data}{_measured(example, kept).data}")


def _measured(example: Example, models: dict[str, Separator]) -> HTML:
    """Each source's faults and level, with each model in turn."""
    rate, rows = next(iter(models.values())).sample_rate, []
    for source, clips in by_source(example, models).items():
        if not (target := clips["reference"]).any():
            continue
        estimates = torch.stack([clips[name] for name in models])  # [model, channel, time]
        faults = spectral_holes(
            estimates, target.expand_as(estimates), example.mixture, sample_rate=rate
        )
        columns = {
            "Holes, %": 100 * faults.hole_rate.nanmean(1),
            "Leakage, %": 100 * faults.leak_rate.nanmean(1),
            "Level, dB": 20 * (estimates.flatten(1).norm(dim=1) / target.norm()).log10(),
        }
        cells = {k: " → ".join(f"{x:z.0f}" for x in each.tolist()) for k, each in columns.items()}
        rows.append({"Source": source} | {k: x.replace("-", "−") for k, x in cells.items()})
    key = f"Measured on these clips, at {' → '.join(models)}. The level is against the reference's."
    return grid(rows, key)


def figure(table: Table, others: Table, curve: Table) -> None:
    """Holes against leakage and against the score: for the settings, for other conditions, and
    along the blend's curve."""
    *settings, usual = table.trained
    groups = (table, settings, "o", ORANGE), (others, others.trained, "o", "#999999")
    holes_and_leakage([*groups, (table, [usual], "s", "black")], curve)


def holes_and_leakage(groups: list[tuple[Table, list[str], str, str]], curve: Table) -> None:
    """Groups of rows, each with a marker and a colour, beside the curve of `blend.conditions`."""
    score = curve.task.label
    views = ("leak_rate", 100, "Leakage (%)"), ("", 1, f"{score} (dB)")
    for axes, (metric, scale, title) in zip(panels(2, 1, 7, sharex=True), views, strict=True):
        points: dict[str, tuple[float, float]] = {}
        for each, names, marker, colour in [(curve, curve.trained, ".-", BLUE), *groups]:
            x = [100 * each.mean(name, "hole_rate") for name in names]
            y = [scale * each.mean(name, metric) for name in names]
            axes.plot(x, y, marker, color=colour)
            titles = (wrapped(label(each, name)) for name in names)
            points |= {k: (a, b) for k, a, b in zip(titles, x, y, strict=True)}
        axes.set(ylabel=title)
        axes.margins(0.16, 0.12)
        named = "blend=0.2", "blend=0.4", "blend=1"
        label_points(axes, {k: x for k, x in points.items() if k in named or k not in curve})
    axes.set_xlabel("Holes (%)")
    finish(f"""Holes against leakage, and against the {score}. The blue line blends the mixture
    back in. A point to its left in the upper panel has fewer holes for the same leakage.""")


def distances(table: Table, curve: Table) -> HTML:
    """Each rival's holes and score, less those of the blend that leaks as much."""
    least = curve.mean(curve.trained[0], "leak_rate")
    under = [name for name in table.trained if table.mean(name, "leak_rate") < least]
    rows = (
        {
            "Condition": f"{label(table, name)} ‡" if name in under else label(table, name),
            "Holes, points": f"{blend.distance(table, name, curve).percent:+.1}",
            f"{table.task.label}, dB": f"{blend.distance(table, name, curve, table.task.metric):+}",
        }
        for name in table.trained
        if table[name][0].run.but(trial={}) != curve.first.run.but(trial={})
    )
    key = """Each row less the blend that leaks as much, with paired 95% intervals. A row with a ‡
    leaks less than any blend, and is compared with the unblended model."""
    return grid(rows, f"{key} {scope(table)}")
