"""Tables and sentences for a notebook's page. Every value in a table is escaped."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd
from IPython.display import HTML, Markdown, display

from .tables import Names, Table, listed

LABELS = {"mixture": "mixture (floor)", "irm": "ideal ratio mask (ceiling)"}
_STYLE = """<style>
.lb-table {overflow-x: auto; margin: .6em 0}
.lb-table table {border-collapse: collapse; font-size: .86em; font-variant-numeric: tabular-nums}
.lb-table td, .lb-table th {padding: .3em .6em; border-bottom: 1px solid #8884; text-align: right}
.lb-table td {white-space: nowrap}
.lb-table th {border-bottom: 2px solid #888; vertical-align: bottom}
.lb-table td:first-child, .lb-table th:first-child {text-align: left; white-space: normal}
.lb-table p {font-size: .82em; opacity: .85; margin: .5em 0 0}
</style>"""


def say(markdown: str) -> None:
    """Show prose whose numbers were just computed."""
    display(Markdown(" ".join(markdown.split())))


def grid(rows: Iterable[Mapping[str, Any]], caption: str = "", *, bold: Iterable[str] = ()) -> HTML:
    """A table with a column for each key. Cells whose text is in `bold` stand out."""
    rows, bold = list(rows), set(bold)
    columns = list(dict.fromkeys(name for row in rows for name in row))

    def cell(value: Any) -> str:
        if value is None or (isinstance(value, float) and pd.isna(value)):
            return ""
        text = f"{value:.2f}".replace("-", "−") if isinstance(value, float) else f"{value}"
        return f"<b>{escape(text)}</b>" if text in bold else escape(text)

    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    lines = ("".join(f"<td>{cell(row.get(name))}</td>" for name in columns) for row in rows)
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return HTML(
        f'<div class="lb-table">{_STYLE}<table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table><p>{escape(caption)}</p></div>"
    )


def scope(table: Table) -> str:
    """What a table's numbers rest on."""
    run, songs = table.first.run, len(table.first.scores.items)
    seeds = len(table[table.trained[0]])
    kind = {"embedded_music": "synthetic", "mini_music": "real"}.get(run.corpus, "MUSDB18")
    edition = "-HQ" * (run.corpus == "musdb18hq")
    return (
        f"Measured at the {run.preset} preset, on {'only ' * (songs < 10)}{songs} {kind}{edition} "
        f"test song{'s' * (songs > 1)}, with {'one seed only' if seeds == 1 else f'{seeds} seeds'}."
    )


def scores(
    table: Table,
    published: pd.DataFrame | None = None,
    *,
    against: str | None = None,
    by_source: bool = False,
    ranked: bool = False,
) -> HTML:
    """SDR by condition; optionally its paired difference from one, or each source's own.

    Published values stand in their own columns.
    """
    rows = []
    for name in ["irm", *(table.ranked() if ranked else table.trained), "mixture"]:
        row: dict[str, Any] = {"Condition": LABELS.get(name, name)}
        paper = (
            dict(published.loc[name]) if published is not None and name in published.index else {}
        )
        if by_source:
            sources = table.first.scores.sources
            row |= {source: table.score(name, source=source).mean for source in sources}
            row |= {f"Publ. {source}": paper.get(source) for source in sources if paper}
        else:
            row["SDR, dB"] = table.score(name)
            if against:
                compared = name in table.trained and name != against
                row[f"Against {against}"] = (
                    f"{table.difference(name, against):+}" if compared else ""
                )
            row |= {"Published": paper["sdr"]} if paper else {}
        rows.append(row)
    key = "SDR in dB; Publ. marks published values." if by_source else "Brackets: 95% intervals."
    return grid(rows, f"{scope(table)} {key}")


def verdicts(table: Table, claims: Mapping[str, tuple[Names, Names]]) -> HTML:
    """Judge claims of the form "the first scores above the second".

    A claim about conditions that the table lacks is left out.
    """
    rows = []
    for claim, (first, second) in claims.items():
        if all(name in table for name in listed(first) + listed(second)):
            gap = table.difference(first, second)
            rows.append({"Claim": claim, "Difference, dB": f"{gap:+}", "Verdict": gap.verdict})
    note = "A verdict needs three seeds, and a paired 95% interval that excludes zero."
    caption = f"{scope(table)} {note}" if rows else "No claim is about only these conditions."
    return grid(rows, caption, bold=["holds", "reversed"])
