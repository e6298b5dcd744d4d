"""A table of losses that a reader can sort, and whose rows play."""

from collections.abc import Collection, Mapping
from typing import Any

from torch import Tensor

from ..audio import resample
from ..data import Example
from ..models import Separator
from ..study import Interval
from .literal import HTML
from .players import LISTEN, Groups, by_source, clip_scores, content, element


def leaderboard(
    columns: Mapping[str, Mapping[str, Interval]],
    example: Example,
    models: Mapping[str, Separator],
    caption: str = "",
    *,
    lower_is_better: Collection[str] = (),
    sources: Collection[str] = (),
    task: str = "",
    others: Mapping[str, tuple[Example, Mapping[str, Separator], str]] | None = None,
) -> HTML:
    """A sortable table over a player. It needs no kernel.

    Args:
        columns: For each column's title, the value of each row that has one.
        example: What the rows' models separate.
        models: The models of those rows that can be heard.
        caption: A line below the player.
        lower_is_better: The titles of such columns.
        sources: Those of `example` to offer; by default, all.
        task: What a row's button says that it plays, such as `music (jUMX)`.
        others: More tasks, by such names, each with its own example, models and caption.
    """

    def cell(title: str, name: str) -> list[str | float | None]:
        if name not in (values := columns[title]):
            return ["", None, ""]
        means = [each.mean for each in values.values()]
        merit = (values[name].mean - min(means)) / (max(means) - min(means) or 1)
        merit = 1 - merit if title in lower_is_better else merit
        digits = 1 if max(map(abs, means)) >= 10 else 2
        value = values[name]
        text, _, interval = f"{value:.{digits}}".partition(" ")
        runs = f"{value.seeds} runs" if value.seeds > 1 else "1 run"
        details = [interval, runs if value.of_runs and value.seeds else ""]
        return [text, merit, "\n".join(filter(None, details))]

    rate = next(iter(models.values())).sample_rate
    groups: dict[str, Mapping[str, Tensor]] = {}
    tasks, scores, titles = list[dict[str, Any]](), list[list[str]](), list[str]()
    for name, (clip, heard, credit) in {task: (example, models, caption), **(others or {})}.items():
        first, found = next(iter(heard.values())), by_source(clip, heard)
        if sources and name == task:
            found = {k: v for k, v in found.items() if k in sources}
        score = "SDR" if first.ordered else "SI-SNR"
        places = list(range(len(titles), len(titles) + len(found)))
        tasks.append(dict(name=name, caption=credit, score=score, groups=places, rows=list(heard)))
        scores += clip_scores(found, score)
        titles += found
        for source, clips in _at_full_scale(found, first.sample_rate, rate).items():
            groups[f"{name}: {source}"] = clips  # two tasks may have a source of one name

    names = dict.fromkeys(name for values in columns.values() for name in values)
    held = content(groups, rate, "") | {
        "columns": [[title, title in lower_is_better] for title in columns],
        "rows": [[name, [cell(title, name) for title in columns]] for name in names],
        "tasks": tasks,
        "sources": titles,
        "scores": scores,
        "listen": LISTEN,
    }
    return element("leaderboard", held, "leaderboard")


def _at_full_scale(groups: Groups, rate: int, new_rate: int) -> Groups:
    """One task's clips at the player's rate, with one gain that brings their peak to 1."""
    waves = {id(x): x for clips in groups.values() for x in clips.values()}
    peak = max(1e-9, *(float(x.abs().max()) for x in waves.values()))
    waves = {key: resample(x / peak, rate, new_rate) for key, x in waves.items()}
    return {title: {k: waves[id(x)] for k, x in clips.items()} for title, clips in groups.items()}
