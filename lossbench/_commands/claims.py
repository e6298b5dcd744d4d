"""List every claim that the book tests, with its verdict."""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .output import print_rows


def arguments(add: Any) -> None:
    add("--csv", action="store_true", help="print CSV")
    add("--runs", type=Path, metavar="DIR", help="judge your own tables, in this folder of runs")


def run(options: argparse.Namespace) -> None:
    from ..study.claims import scorecard

    if not (found := scorecard(options.runs)):
        raise InputError(f"{options.runs} holds none of the tables that the book has claims about")
    rows: list[dict[str, Any]] = []
    for work, each in found:
        if options.csv:
            numbers = dict(zip(("mean", "low", "high", "runs"), each.difference, strict=True))
            verdict = {"verdict": each.verdict, "kind": each.kind}
            rows.append({"work": work, "claim": each.claim, **numbers, **verdict})
        else:
            verdict = {"kind": each.kind, "verdict": each.verdict, "difference": each.size}
            rows.append({"work": work, **verdict, "claim": each.claim})
    print_rows(rows, options.csv)
    if not options.csv:
        counts = Counter(row["verdict"] for row in rows).most_common()
        print("\n" + ", ".join(f"{verdict}: {count}" for verdict, count in counts))
