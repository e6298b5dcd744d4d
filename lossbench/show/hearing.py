"""What each loss hears, and what it is deaf to."""

from collections.abc import Iterable, Mapping

import numpy as np
from torch import Tensor

from .. import losses
from .._core.tensors import as_wave
from .._core.user_code import plain
from ..audit import SNR_DB, Audit
from ..distortions import DEAF_DB, KINDS, RATE, Scale, distort
from ..losses.own import named
from .figures import FAMILY_COLOURS, finish, name_cells, panels
from .literal import HTML, NO_MATH, asset, in_html
from .players import content, element

AMOUNTS = (30, 20, 10, 5, 0)
SILENT = "The clip is silent: for an error as strong as the source, this damage removes everything."


def hearing_map(audits: Iterable[Audit]) -> None:
    """A row for each loss: its profile against the squared error's, then its time and memory."""
    audits = [each for each in audits if each.profile]
    shape = dict(width_ratios=[7, 1.5, 1.5], sharey=True)
    cells, *costs = panels(1, 3, 1.3 + 0.23 * len(audits), **shape)
    levels = np.array([list(each.profile.values()) for each in audits])
    gaps = levels - [20 * np.log10(2) if kind == "polarity" else -SNR_DB for kind in KINDS]
    image = cells.imshow(gaps, "PuOr_r", vmin=-25, vmax=25, aspect="auto")
    for (y, x), gap in np.ndenumerate(gaps):
        words = "deaf" if levels[y, x] <= -DEAF_DB else f"{gap:+z.0f}".replace("-", "−")
        words = words.replace("+", "≥") if levels[y, x] >= Scale.LEVELS[-1] else words
        ink = "white" if abs(gap) > 15 else "black"
        cells.text(x, y, words.replace("+0", "0"), color=ink, ha="center", va="center", size=8)
    name_cells(cells, [each.name for each in audits], KINDS)
    cells.tick_params(labeltop=True, labelbottom=False)
    label = "← penalises less     dB, against the squared error     penalises more →"
    cells.figure.colorbar(image, ax=cells, location="bottom", aspect=40, pad=0.01, label=label)
    fields = {"Time (ms)": "milliseconds", "Memory (MB)": "megabytes"}
    for axes, (title, field) in zip(costs, fields.items(), strict=True):
        values = [getattr(each, field) for each in audits]
        bars = axes.barh(range(len(audits)), values, color="#999999")
        axes.bar_label(bars, [f"{x:.{int(x < 1)}f}" for x in values], size=7, padding=2)
        axes.set(title=title, xticks=[], xlim=(0, 1.4 * max(values)))
        axes.tick_params(length=0)
        axes.spines["bottom"].set_visible(False)
    finish("""Each row is a loss, and each column a kind of distortion. Orange means that the loss
    penalises it more than the squared error does, and purple less. The bars are its time and
    memory.""")


def scales(sources: Tensor, names: Iterable[object]) -> dict[str, Scale]:
    """A `Scale` for each loss, on sources [1, source, time] at 16 kHz."""
    return {k: Scale(losses.get(k, sample_rate=RATE), sources) for k in map(named, names)}


def bars(scales: Mapping[str, Scale], damaged: Tensor) -> str:
    """Each loss's level of plain error for one estimate, as HTML, with a word if it is silent."""
    rows, note = [], ""
    for name, scale in scales.items():
        if damaged[0, 0].norm() < 0.01 * scale.sources[0, 0].norm():
            note = f'<p role="status">{SILENT}</p>'
        level, colour = scale(damaged), FAMILY_COLOURS[losses.declaration(name).family]
        words = "deaf" if level <= -DEAF_DB else f"{level:z.0f} dB".replace("-", "−")
        width = 100 * (level + DEAF_DB) / (Scale.LEVELS[-1] + DEAF_DB)
        bar = f'<i style="width:{width:.0f}%;background:{colour}"></i>'
        cells = (f"<span>{each}</span>" for each in (in_html(plain(name)), bar, words))
        rows.append(f"<div>{''.join(cells)}</div>")
    style = asset("bars.css")
    return f'<style>{style}</style>{note}<div class="lb-bars {NO_MATH}">{"".join(rows)}</div>'


def distortions(sources: Tensor, scales: Mapping[str, Scale], caption: str = "") -> HTML:
    """A slider over precomputed amounts of each distortion. It plays the first of the sources."""
    sources = as_wave(sources)
    clean, groups, charges = sources[0, :1], {}, []
    for kind in KINDS:
        amounts = {f"error at {-x:z.0f} dB".replace("-", "−"): x for x in AMOUNTS}
        amounts = {"flipped": 0} if kind == "polarity" else amounts
        damaged = {name: distort(sources, kind, snr) for name, snr in amounts.items()}
        groups[kind] = {"none": clean} | {name: x[0, :1] for name, x in damaged.items()}
        charges.append([bars(scales, each) for each in (sources, *damaged.values())])
    return element("slider", content(groups, RATE, caption) | {"bars": charges}, "slider")
