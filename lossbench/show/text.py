"""Tables and sentences for a notebook's page. Every value in a table is escaped."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from .._core.extras import extra
from .._core.file_names import readable
from ..study import Claim, Interval, Table
from ..study.claims import judge
from ..study.systems import Systems
from ..study.tables import Names
from .literal import HTML, NO_MATH, asset, in_latex
from .literal import in_html as escape

LABELS = {
    "mixture": "mixture (floor)",
    "irm": "ideal ratio mask (ceiling)",
    "ibm": "ideal binary mask",
    "filter_bank": "fixed filter bank",
    "pass_through": "pass-through",
    "equaliser": "fixed equaliser",
    "spectral_subtraction": "spectral subtraction",
}
LARGE = 8
"""A table of more methods than this is shaded."""
WIDE = 62
"""With more characters than this beside its first column, a table's cells may wrap."""
MOST_NOTES = 6
_DECISIVE = ["model", "objective", "objective_options", "loss", "loss_options", "transpose"]
_DECISIVE += ["optimiser", "learning_rate", "steps", "batch_size", "seconds", "postfilter"]
_SIGNS = "Where a claim says that one side is better, a positive difference supports it."
_MEANINGS = {
    "negligible": "“Negligible”: the interval stays within 0.3 dB of SDR, "
    "0.5 dB of SI-SNR or 5 points.",
    "cannot tell": "“Cannot tell”: the interval leaves room for either answer.",
    "untested": "“Untested”: a verdict needs three independent runs of that experiment.",
}
_STYLE = f"<style>{asset('tables.css')}</style>"


def say(markdown: str) -> None:
    """Show prose whose numbers were just computed. Pass a user's names through `in_markdown`."""
    with extra("book", "show.say"):
        from IPython.display import Markdown, display

    display(Markdown(" ".join(readable(markdown).split())))


def grid(
    rows: Iterable[Mapping[str, Any]],
    caption: str = "",
    *,
    bold: Iterable[str] = (),
    shaded: Iterable[str] = (),
) -> HTML:
    """A table with a column for each key. Cells whose text is in `bold` stand out.

    In the `shaded` columns, a higher number has a stronger tint.
    """
    rows, bold = list(rows), set(bold)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    ranks = {k: pd.Series([_number(row.get(k)) for row in rows]).rank(pct=True) for k in shaded}

    def text(value: Any) -> str:
        if value is None or (isinstance(value, float) and pd.isna(value)):
            return ""
        return f"{value:.2f}".replace("-", "−") if isinstance(value, float) else f"{value}"

    def cell(value: Any) -> str:
        # A long name may wrap at a plus, and an interval only as a whole.
        safe = re.sub(r"\+(?=[a-z]|[\d.]+\*)", "+<wbr>", escape(text(value)))
        safe = re.sub(r"\[[^]]*\d]", r"<span>\g<0></span>", safe)
        return f"<b>{safe}</b>" if text(value) in bold else safe

    def tint(column: str, row: int) -> str:
        if column not in ranks or pd.isna(rank := ranks[column][row]):
            return ""
        return f' style="background: rgb(0 114 178 / {0.3 * rank**2:.2f})"'

    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    lines = (
        "".join(f"<td{tint(name, k)}>{cell(row.get(name))}</td>" for name in columns)
        for k, row in enumerate(rows)
    )
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    width = sum(max(len(text(row.get(name))) for row in rows) for name in columns[1:])
    classes = f"lb-table lb-wraps {NO_MATH}" if width > WIDE else f"lb-table {NO_MATH}"
    return HTML(
        f'<div class="{classes}">{_STYLE}<table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table><p>{escape(caption)}</p></div>"
    )


def _number(value: Any) -> float:
    value = value.mean if isinstance(value, Interval) else value
    return value if isinstance(value, float) else float("nan")


def scope(table: Table) -> str:
    """What a table's numbers rest on, and whether its rows differ in budget or optimiser."""
    if isinstance(table, Systems):
        return " ".join(table.remarks)
    run, count = table.first.run, len(table.items)
    least, most = (pick(len(table[name]) for name in table.trained) for pick in (min, max))
    seeds = "one seed only" if most == 1 else f"{most} seeds"
    if table.folds > 1:
        seeds = f"{most} runs in {table.folds} folds"
        if least < most:
            seeds += f" ({least} for some rows)"
    if 1 == least < most:
        seeds += "; any row with a † has one seed, compared with that seed"
    items = f"{count} {run.tested_reader.item.format('s' if count > 1 else '')}"
    if count < 10:
        items = f"only {items}"
    notes = table.notes
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"The records hold {len(notes) - MOST_NOTES} more such notes."]
    dry = "A dry run, whose scores mean nothing." if run.dry_run else ""
    measured = f"Measured at the {run.preset} preset, on {items}, with {seeds}."
    return " ".join(filter(None, [dry, measured, table.unequal(), *table.remarks, *notes]))


def weak_rows(*tables: Table) -> str:
    """A warning, if any trained rows do not beat their table's baseline that learns nothing."""
    if not (weak := [name for table in tables for name in table.under_control]):
        return ""
    rows = sum(len(table.learners) for table in tables)
    many = "all these models" if len(weak) == rows else f"{len(weak)} of these {rows} models"
    which = " and ".join(weak) if len(weak) < 3 else many
    control = next(label(table, table.control) for table in tables if table.control)
    words = "Such a model does not show what its method can do."
    start = f"A {control}" if control.startswith("fixed") else f"The baseline, {control},"
    return f"{start} scores at least as well as {which}. {words}"


def settings(table: Table) -> HTML:
    """The settings that decide a table's result, as its trained rows ran with them."""
    parts, found = [], table.settings()
    for setting, values in ((k, list(found[k])) for k in _DECISIVE if set(found[k]) - {"", "0"}):
        shown = " or ".join(f"<code>{escape(value or 'none')}</code>" for value in values)
        brief = len(values) == 1 or (len(values) < 4 and len("".join(values)) < 50)
        parts.append(f"{setting} {shown if brief else 'differs by row'}")
    words = f"<b>Trained with:</b> {'; '.join(parts)}. {escape(table.unequal())}"
    return HTML(f'<p class="{NO_MATH}">{words}</p>')


def label(table: Table, name: str) -> str:
    """A condition's name for the page, as its recipe words it."""
    if isinstance(table, Systems):
        return name
    if name == "irm" and "ibm" in table:  # the binary mask may score higher
        return "ideal ratio mask"
    return LABELS.get(name) or table.task.title(name) + marked(table, name).removeprefix(name)


def marked(table: Table, name: str) -> str:
    """A condition's name, with a dagger if it has one seed where others have more."""
    alone = name in table.trained and len(table[name]) == 1
    if alone and any(len(table[k]) > 1 for k in table.rows):
        return f"{name}\N{NO-BREAK SPACE}†"
    return name


def scores(
    table: Table,
    published: pd.DataFrame | None = None,
    *,
    against: str | None = None,
    by_source: bool = False,
    ranked: bool = False,
) -> HTML:
    """The score by condition; optionally its paired difference from one, or each source's own.

    Published values stand in their own columns.
    """
    rows, papers = [], {} if published is None else published.to_dict("index")
    methods = [*(table.ranked() if ranked else table.trained), *table.classic]
    for name in [*table.upper, *methods, *table.lower]:
        row: dict[str, Any] = {"Condition": label(table, name)}
        paper = papers.get(name, {})
        if by_source:
            sources = table.sources
            row |= {source: table.score(name, source=source).mean for source in sources}
            row |= {f"Publ. {source}": paper.get(source) for source in sources if paper}
        else:
            row[", ".join(filter(None, [table.label, table.unit]))] = _rounded(
                table, table.score(name)
            )
            if against:
                gap = name in methods and name != against and table.difference(name, against)
                row[f"Against {against}"] = f"{gap:+{digits(table)}}" if gap else ""
            if paper:
                row["Published"] = paper[table.task.metric]
        rows.append(row)
    key = "SDR in dB." if by_source else "Brackets: 95% intervals."
    if by_source and published is not None:
        key += " Publ. marks published values."
    if len(methods) <= LARGE:
        return grid(rows, f"{scope(table)} {key}")
    shaded = {column for row in rows for column in row}
    return grid(rows, f"{scope(table)} {key} A stronger tint is a higher score.", shaded=shaded)


def titled(table: Table) -> str:
    """A table's metric and its unit, as in `SDR (dB)`."""
    return f"{table.label} ({table.unit})" if table.unit else table.label


def digits(table: Table) -> str:
    """The format of its numbers. Decibels have two decimals, and other metrics as many as it
    takes to tell their rows apart, up to six."""
    if table.unit:
        return ".2"
    means = [table.mean(name) for name in table.trained]
    sizes = [max(map(abs, means)) / 10, max(means) - min(means)]
    size = min((x for x in sizes if 0 < x < math.inf), default=1)
    return f".{min(6, max(2, 1 - math.floor(math.log10(size))))}"


def _rounded(table: Table, score: Interval) -> Interval | str:
    return score if table.unit else format(score, digits(table))


def latex(table: Table, against: str | None = None, more: Iterable[str] = ()) -> str:
    """A table's scores as a LaTeX tabular, which needs the package booktabs.

    It may also have each row's paired difference from one, and the means of `more` metrics.
    """
    others, form, rows = [table.about(metric) for metric in more], digits(table), []
    for name in [*table.upper, *table.ranked(), *table.classic, *table.lower]:
        row = [label(table, name) if name in LABELS else marked(table, name)]
        row.append(format(table.score(name), form))
        if against and name in table.trained and name != against:
            gap = table.difference(name, against)
            row.append(f"{gap.bare if gap.verdict == 'untested' else gap:+{form}}")
        elif against:
            row.append("")
        rows.append(row + [format(each.score(name).bare, digits(each)) for each in others])
    head = [f"{titled(table)}, with 95% interval"]
    if against:
        head = [f"{titled(each)} {'↑' if each.sign > 0 else '↓'}" for each in (table, *others)]
        head.insert(1, f"Against {against}")
    return tabular(["Condition", *head], rows, scope(table))


def tabular(head: list[str], rows: list[list[str]], comment: str) -> str:
    """Cells of plain text as a LaTeX tabular, under a comment."""

    def line(*cells: str) -> str:
        return " & ".join(map(in_latex, cells)) + r" \\"

    top = [f"% {' '.join(comment.split())}", rf"\begin{{tabular}}{{l{'r' * (len(head) - 1)}}}"]
    body = [r"\toprule", line(*head), r"\midrule", *(line(*row) for row in rows), r"\bottomrule"]
    return "\n".join([*top, *body, r"\end{tabular}", ""])


def verdicts(
    table: Table | list[Table],
    claims: Mapping[str, Claim | tuple[Names, Names]] | None = None,
    metric: str = "",
    *,
    kind: str = "",
) -> HTML:
    """Judge claims, on `metric` unless they name their own. A pair stands for a `Claim`.

    By default they are the book's claims about the table of this name. A claim about conditions
    that the table lacks is left out. A list of tables gives one list of verdicts. With a `kind`,
    such as `headline`, only those claims are shown.
    """
    tables = table if isinstance(table, list) else [table]
    judged = [x for each in tables for x in judge(each, claims, metric) if kind in ("", x.kind)]
    rows = [{"Claim": x.claim, "Difference": x.size, "Verdict": x.signed} for x in judged]
    found = {each.verdict for each in judged}
    notes = [_SIGNS, *(v for k, v in _MEANINGS.items() if k in found)]
    if found - {"untested"}:
        notes.append("Brackets: paired 95% intervals.")
    if any("points" in each.size for each in judged):
        notes.append("Points are percentage points.")
    caption = " ".join([scope(tables[0]), *notes, weak_rows(*tables)]).strip()
    if not rows:
        caption = "No claim is about only these rows."
    return grid(rows, caption, bold=["holds", "reversed"])
