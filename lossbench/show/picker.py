"""Training curves from which the reader picks out one condition, in SVG and with no kernel."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..study import Table
from .histories import mean_validation
from .literal import HTML, NO_MATH, asset, in_html
from .text import scope

LEFT, RIGHT, TOP, BOTTOM = 52, 304, 28, 184
"""The edges of the plot, in a picture of 320 by 220."""


class Line(NamedTuple):
    name: str
    steps: list[float]
    values: np.ndarray
    classes: str


def pick_curves(table: Table, against: str) -> HTML:
    """A radio button for each condition, which shows its training loss and validation score.

    The row `against` is picked at first, and stays in view as a dashed line.
    """
    names, score = table.ranked(), f"validation {table.task.label} (dB)"
    means = {name: Line(name, *mean_validation(table, name), "lb-other") for name in names}
    behind = [*means.values(), means[against]._replace(classes="lb-dashed")]
    buttons, rules, trainings, picked, titles = [], [], [], [], {}
    for k, name in enumerate(names):
        own, checked = f"lb-only lb-{k}", " checked" if name == against else ""
        radio = f'<input type="radio" name="row" value="{k}"{checked}>'
        buttons.append(f"<label>{radio}{in_html(name)}</label>")
        rules.append(f'.lb-curves:has([value="{k}"]:checked) .lb-{k} {{display: block}}')
        runs = [
            Line(
                f"{name}, seed {record.run.seed}",
                record.curves["step"],
                np.array(record.curves["separator"]),
                "lb-run",
            )
            for record in table[name]
        ]
        trainings.append(_chart(runs, {own: f"{name}: training loss"}, own))
        picked.append(means[name]._replace(classes=f"lb-picked {own}"))
        titles[own] = f"{name}: {score}"
    caption = f"""Each line of the training loss is one run. Each line of the {score} is the mean of
    one loss's runs: the picked loss is bold, {against} is dashed, and the others are grey. Point
    at a line for its name. {scope(table)}"""
    # On an arrow key, JupyterLab would move to another cell, and the site would turn the page.
    keys = 'data-lm-suppress-shortcuts="true" '
    keys += 'onkeydown="if (/^Arrow/.test(event.key)) event.stopPropagation()"'
    return HTML(
        f'<form class="lb-curves {NO_MATH}" method="dialog" {keys}>'
        f"<style>{asset('picker.css')}{''.join(rules)}</style>"
        f"<fieldset><legend>Pick a loss</legend>{''.join(buttons)}</fieldset>"
        f'<div class="lb-charts">{"".join(trainings)}{_chart(behind + picked, titles)}</div>'
        f"<p>{in_html(caption)}</p></form>"
    )


def _chart(lines: list[Line], titles: dict[str, str], classes: str = "") -> str:
    """Lines on shared axes. Each title goes by the classes that decide when it is shown."""
    values = np.concatenate([line.values for line in lines])
    values, last = values[np.isfinite(values)], max(line.steps[-1] for line in lines)
    ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max()))

    def across(step: float) -> float:
        return LEFT + (RIGHT - LEFT) * step / last

    def down(value: float) -> float:
        return BOTTOM - (BOTTOM - TOP) * (value - ticks[0]) / (ticks[-1] - ticks[0])

    parts = [f'<text class="lb-title {k}" y="14">{in_html(x)}</text>' for k, x in titles.items()]
    for tick in ticks:
        y, label = f"{down(tick):.1f}", f"{tick:zg}".replace("-", "−")
        parts.append(f'<path d="M{LEFT} {y}H{RIGHT}"/>')
        parts.append(f'<text class="lb-value" x="{LEFT - 5}" y="{y}">{label}</text>')
    for step in 0, last // 2, last:
        parts.append(f'<text x="{across(step):.1f}" y="{BOTTOM + 17}">{step}</text>')
    parts.append(f'<text x="{across(last / 2):.1f}" y="{BOTTOM + 32}">Step</text>')
    for line in lines:
        pairs = zip(line.steps, line.values, strict=True)
        points = " ".join(f"{across(x):.1f},{down(y):.1f}" for x, y in pairs if np.isfinite(y))
        ending = f"ends at {line.values[-1]:.3g}".replace("-", "−")
        name = f"<title>{in_html(line.name)}: {ending}</title>"
        parts.append(f'<polyline class="{line.classes}" points="{points}">{name}</polyline>')
    return f'<svg class="{classes}" viewBox="0 0 320 220">{"".join(parts)}</svg>'
