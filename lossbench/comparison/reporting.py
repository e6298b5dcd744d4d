"""What the report of trained runs adds to their scores: curves, settings, sound and weights."""

from dataclasses import replace
from pathlib import Path

from ..audit import Audit
from ..models import Separator
from ..show import histories, paper, text
from ..show.literal import HTML, in_html
from ..show.players import by_source
from ..show.report import PAGE, Comparison, Report, file_names
from ..study import Study, Table
from ..training import Record
from ..training.stored.files import Files


def written(
    study: Study,
    found: Comparison,
    searched: dict[str, list[Record]],
    audits: list[Audit],
    folder: Path,
    overwrite: bool,
) -> Comparison:
    """Write a report into `folder`. `searched` holds the records of each label's search."""
    table, report = found.table, Report(found)
    report.parts.append("<h2>Training</h2>")
    for k, start in enumerate(range(0, len(table.trained), 3), 1):
        shown = {name: table[name] for name in table.trained[start : start + 3]}
        report.draw(f"training{k}" if k > 1 else "training", histories.curves, shown)
    report.parts.append(_runs(table).data)
    if searched:
        report.parts.append(_search(table, searched).data)
    report.parts.append("<h2>Listen</h2>")
    models = study.models(table, table.trained)
    if absent := ", ".join(name for name in table.trained if name not in models):
        report.say(f"The book has no weights for {absent}. Retrain to hear them.")
    if models:
        _play(report, study, models)
    for name, file in file_names(table.trained).items():
        if (weights := Files(study.folder, table[name][0].run).model).exists():
            report.files[f"weights/{file}.safetensors"] = weights.read_bytes()
    report.parts += [f"<h2>The check of {in_html(x.name)}</h2>{x._repr_html_()}" for x in audits]
    methods = paper.of_runs(table, found.scored, list(found.further), searched)
    found = report.written(folder, overwrite, methods)
    return replace(found, body=_whereabouts(folder / PAGE) + found.body)


def _whereabouts(path: Path) -> str:
    """For a notebook, which shows the report in place of its path. It may be published, and a
    full path would give away the user's name."""
    if path.is_relative_to(here := Path.cwd().resolve()):
        path = path.relative_to(here)
    return f"<p>This report is <code>{in_html(str(path))}</code>, beside the files for a paper.</p>"


def _play(report: Report, study: Study, models: dict[str, Separator]) -> None:
    table, like = report.found.table, next(iter(models.values()))
    clips, used = study.excerpts(3, like=like), table.first.run.postfilter
    after = "auto" if used == "none" else used  # which only sets the outputs' levels
    items = {clip.name: by_source(clip, models, after) for clip in clips}
    if target := report.found.scored.source:
        items = {k: {target: v[target]} if target in v else v for k, v in items.items()}
    key = " ".join(table[name][0].run.key for name in models)
    credits = study.credit(clips[0]), study.credit(*clips)
    report.play(items, like.sample_rate, credits, key, "SDR" if like.ordered else "SI-SNR")


def _runs(table: Table) -> HTML:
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
    tested = "Each fold's last checkpoint was tested."
    if table.folds == 1:
        tested = f"The checkpoint with the best validation {table.task.label} was tested."
    return text.grid(
        rows, f"For a seed, every loss has the same first weights and batches. {tested}"
    )


def _search(table: Table, searched: dict[str, list[Record]]) -> HTML:
    rows = (
        {"Loss": name} | {f"At {x.run.learning_rate:g}": x.validation_score for x in records}
        for name, records in searched.items()
    )
    caption = f"The search: validation {table.task.label} in dB at each learning rate, with seed 0."
    return text.grid(rows, f"{caption} Each loss got its highest.")
