"""Print a study's table from its records."""

import argparse
from pathlib import Path
from typing import Any

from .._core.errors import InputError, choose
from .output import print_rows


def arguments(add: Any) -> None:
    add("study", nargs="?", help="such as guso, listeners or mixit/table3; without one, list them")
    add("--csv", action="store_true", help="print every metric as CSV")
    add("--latex", action="store_true", help="print the study's table as LaTeX")
    add("--against", metavar="CONDITION", help="print each row's paired difference from this one")
    add("--runs", type=Path, metavar="DIR", help="read your own tables from this folder of runs")


def run(options: argparse.Namespace) -> None:
    from ..show.text import latex, marked, scope
    from ..study.stored import table_names
    from ..study.tables import Table

    if options.latex and (options.csv or not options.study):
        raise InputError("--latex needs one study's name, and no --csv")
    if (against := options.against) is not None:
        if options.latex or options.study in (None, "listeners"):
            raise InputError("--against needs the name of a study that trains, and no --latex")
        choose("condition", against, Table.load(options.study, options.runs).rows)
    names = table_names(options.runs) if options.runs else [*table_names(), "listeners"]
    if options.study:
        choose("table", options.study, names)
    if options.csv:
        rows = []
        for name in [options.study] if options.study else names:
            prefix = "" if options.study else f"{name}/"
            scores = _scores(name, options.runs, against)
            rows += [x | {"condition": prefix + x["condition"]} for x in scores]
        return print_rows(rows, as_csv=True)
    if not options.study:
        return print("\n".join(sorted(names)) or f"No tables in {options.runs}")
    if options.study == "listeners" and not options.runs:
        return _listeners(options.latex)
    table = Table.load(options.study, options.runs)
    if options.latex:
        return print(latex(table), end="")
    order = [*table.upper, *table.ranked(), *table.classic, *table.lower]
    order = [name for name in order if name != against]
    found = {k: table.difference(k, against) if against else table.score(k) for k in order}
    print_rows([{"condition": marked(table, k), **v._asdict()} for k, v in found.items()])
    what = f", less that of {against}, with paired" if against else ", with"
    print(f"\n{table.label} in dB{what} 95% intervals. {scope(table)}")


def _scores(name: str, runs: Path | None, against: str | None) -> list[dict[str, Any]]:
    """Every score of a study, as the rows of its CSV file."""
    from .. import listeners
    from ..study import Table

    if name != "listeners" or runs:
        return Table.load(name, runs).frame(against).to_dict("records")
    return [
        {"condition": condition, "metric": question, **agreement[question]._asdict()}
        for condition, agreement in listeners.recorded().items()
        for question in agreement.questions
    ]


def _listeners(as_latex: bool) -> None:
    from ..listeners import METHOD, QUESTIONS, recorded
    from ..show.text import tabular

    head, rows = ["condition", *QUESTIONS], []
    for name, each in recorded().items():
        rows.append([name, *(f"{each[k]:+}" if k in each.questions else "" for k in QUESTIONS)])
    if as_latex:
        return print(tabular(head, rows, METHOD), end="")
    print_rows([dict(zip(head, row, strict=True)) for row in rows])
    print(f"\n{METHOD}")
