"""The outcome of `compare`: verdicts in words, and one HTML file that holds everything."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .._core.file_names import readable
from .._core.files import atomic, sweep
from ..audit import Audit
from ..models import Separator
from ..study import Interval, Study, Table
from . import figures, histories, plots, sounds, text
from .listening import MOST_CLIPS, listening_test, trials
from .literal import NO_MATH, asset
from .literal import in_html as escape
from .players import by_source, separations

FILES = "report.html", "table.csv", "table.tex"
_WORDS = {"holds": "better", "reversed": "worse"}
_STYLE = asset("report.css")


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. It prints as its verdicts, and shows in a notebook as its report."""

    table: Table
    report: Path
    """The HTML file. `table.csv` and `table.tex` are beside it."""
    body: str
    metrics: dict[str, Table] = field(default_factory=dict)
    """For each further metric that was asked for, the table that holds it."""

    @property
    def differences(self) -> dict[str, Interval]:
        """The first loss's score less each other's, paired by seed and test item."""
        return _differences(self.table)

    @property
    def verdicts(self) -> dict[str, str]:
        """Whether the first loss is `better` or `worse` than each other; or else `negligible`,
        `cannot tell`, or with too few runs `untested`."""
        return {
            name: _WORDS.get(gap.verdict, gap.verdict) for name, gap in self.differences.items()
        }

    def __repr__(self) -> str:
        lines = [*_sentences(self.table), *_more(self.metrics), *_limits(self.table)]
        return readable("\n".join([*lines, f"Report: {self.report}"]))

    def _repr_html_(self) -> str:
        return f'<div class="{NO_MATH}">{self.body}</div>'

    @classmethod
    def written(
        cls,
        study: Study,
        table: Table,
        audits: list[Audit],
        folder: Path,
        metrics: Any = None,
        overwrite: bool = True,
    ) -> Comparison:
        """The report is written last. Tables that an interrupted call left are no obstacle."""
        metrics = metrics or {}
        tables = {FILES[1]: next(iter(metrics.values()), table).csv(), FILES[2]: text.latex(table)}
        for name, content in tables.items():
            path = folder / name
            if not overwrite and path.exists() and path.read_bytes() != readable(content).encode():
                raise taken(path)
        body = _body(study, table, audits, metrics)
        title = escape(" against ".join([table.trained[0], ", ".join(table.trained[1:])]))
        page = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>{body}</html>"
        )
        for name, content in *tables.items(), (FILES[0], page):
            _write(folder / name, content)
        return cls(table, folder / FILES[0], body, metrics)


def taken(path: Path) -> InputError:
    return InputError(f"{path} exists: choose another folder, or ask to overwrite it")


def _write(path: Path, content: str) -> None:
    sweep(path)
    with atomic(path) as scratch:
        scratch.write_bytes(readable(content).encode())


def _differences(table: Table) -> dict[str, Interval]:
    first, *others = table.trained
    return {name: table.difference(first, name) for name in others}


def _sentences(table: Table) -> list[str]:
    first, found = table.trained[0], []
    for name, gap in _differences(table).items():
        size = f"{gap if gap.verdict != 'untested' else gap.bare:+} dB {table.task.label}"
        neither = f"We cannot tell whether {first} is better or worse than {name}: {size}."
        if gap.verdict in _WORDS:
            found.append(f"{first} is {_WORDS[gap.verdict]} than {name}: {size}.")
        elif gap.verdict == "negligible":
            within = f"which is within {gap.margin:g} dB either way"
            found.append(f"The difference of {first} from {name} is negligible: {size}, {within}.")
        else:
            found.append(f"{neither} {_remedy(table, gap)}".strip())
    return found


def _remedy(table: Table, gap: Interval) -> str:
    """What would settle a difference that has no clear verdict."""
    if gap.verdict == "untested":
        return "It is untested, as a verdict needs three seeds."
    if not gap.high > gap.mean:
        return ""
    what, times = gap.needs()
    if what == "runs":
        seeds = max(math.ceil(times * gap.seeds / table.folds), gap.seeds // table.folds + 1)
        return f"About {seeds} seeds should settle it."
    tested = len(table.items) if table.shared is None else table.shared.shape[1]
    kind = table.first.run.reader.shared or ("songs" if table.task.metric == "sdr" else "items")
    count = max(math.ceil(times * tested), tested + 1)
    more = f"about {count} test {kind}, in place of {tested}, and more seeds with them"
    return f"More seeds alone will not settle it. That takes {more}."


def _more(metrics: dict[str, Table]) -> list[str]:
    """For each further metric, the first loss's score and its paired differences."""
    lines = []
    for metric, table in metrics.items():
        (first, *others), rate = table.trained, metric.endswith("_rate")
        scores = [table.score(first, metric), *(table.difference(first, k, metric) for k in others)]
        own, *gaps = (each.percent if rate else each for each in scores)
        against = ", ".join(f"{gap:+} against {k}" for k, gap in zip(others, gaps, strict=True))
        unit = "per cent; lower is better" if rate else "0 to 100; higher is better"
        lines.append(f"{metric} ({unit}): {first} has {own}, which is {against}.")
    return lines


def _limits(table: Table) -> list[str]:
    notes = [f"Brackets hold paired 95% intervals. {text.scope(table)}"]
    notes += filter(None, [text.weak_rows(table)])
    if len(table.items) < 2:
        notes.append("An interval needs two test items or more.")
    run = table.first.run
    if run.reader.domain == "music" and run.postfilter != "none":
        raw = table.after("none")
        gaps = ", ".join(f"{gap:+} dB against {k}" for k, gap in _differences(raw).items())
        notes.append(f"These scores follow the post-filter {run.postfilter}. Without it: {gaps}.")
    if shared := run.reader.shared:
        notes.append(f"The mixtures share a few held-out {shared}, and the intervals allow for it.")
    if run.preset == "smoke":
        notes.append("The smoke preset only tests the code: its scores mean nothing.")
    if skipped := sum(each.skipped_steps for name in table.trained for each in table[name]):
        notes.append(f"{skipped} steps were skipped, as a loss or its gradient was not finite.")
    return notes


def _body(study: Study, table: Table, audits: list[Audit], metrics: dict[str, Table]) -> str:
    def paragraph(words: str) -> str:
        return f"<p>{escape(words)}</p>"

    parts = [f'<p class="verdict"><b>{escape(each)}</b></p>' for each in _sentences(table)]
    parts += map(paragraph, _more(metrics))
    parts.append(paragraph(" ".join(_limits(table))))
    parts += ["<h2>Scores</h2>", text.scores(table, against=table.trained[-1]).data]
    parts.append(_drawn(plots.ranking, table, against=table.trained[-1], ranked=False))
    parts.append("<h2>Training</h2>")
    for start in range(0, len(table.trained), 3):
        names = table.trained[start : start + 3]
        parts.append(_drawn(histories.curves, {name: table[name] for name in names}))
    parts += [_runs(table), "<h2>Listen</h2>"]
    models = study.models(table, table.trained)
    if absent := ", ".join(name for name in table.trained if name not in models):
        parts.append(paragraph(f"The book has no weights for {absent}. Retrain to hear them."))
    if models:
        parts.append(_to_hear(study, table, models))
    parts += [f"<h2>The check of {escape(x.name)}</h2>{x._repr_html_()}" for x in audits]
    return "".join(parts)


def _drawn(draw: Callable[..., None], *arguments: Any, **options: Any) -> str:
    with figures.captured() as drawn:
        draw(*arguments, **options)
    return "".join(drawn)


def _to_hear(study: Study, table: Table, models: dict[str, Separator]) -> str:
    """A player and the spectrograms of one test excerpt, and a blind test on three."""
    like, used = next(iter(models.values())), table.first.run.postfilter
    clips, rate = study.excerpts(3, like=like), like.sample_rate
    after = "auto" if used == "none" else used  # which only sets the outputs' levels
    player = separations(clips[0], models, study.credit(clips[0]), after)
    rows = {
        source: {name: wave.mean(0) for name, wave in group.items() if name != "mixture"}
        for source, group in by_source(clips[0], models, after).items()
    }
    pictures = _drawn(sounds.spectrograms, rows, rate, row_height=1.3)
    blind = trials(clips, dict(list(models.items())[: MOST_CLIPS - 2]), postfilter=after)
    key = " ".join(table[name][0].run.key for name in models)
    test = listening_test(blind, rate, study.credit(*clips), key=key)
    return f"{player.data}{pictures}<h2>Rate them blind</h2>{test.data}"


def _runs(table: Table) -> str:
    rows = (
        {
            "Loss": name,
            "Learning rate": f"{record.run.learning_rate:g}",
            "Steps": record.run.steps,
            "Seconds a run": f"{record.wall_seconds:.0f}",
            "Trained on": "{date}, {hardware}, {dtype}".format(**record.origin),
        }
        for name, record in ((name, table[name][0]) for name in table.trained)
    )
    rules = (
        "For a seed, every loss has the same first weights, batches and steps. Each had the same "
        "choice of learning rates. Validation data chose the rate"
    )
    rules += ". Each fold's last checkpoint was tested." if table.folds > 1 else " and checkpoint."
    return text.grid(rows, rules).data
