"""What the commands print: tables, and notices."""

import csv
import math
import sys
from collections.abc import Iterable
from typing import Any

from .._core.errors import InputError
from .._core.spreadsheets import as_text


def complain(message: object, *_: Any, **__: Any) -> None:
    print(f"lossbench: {message}", file=sys.stderr)


class Printer:
    """Prints a table a row at a time, with its header before the first.

    Args:
        as_csv: Print CSV, in place of aligned columns.
        expected: The cells that are known in advance, by column, which set the columns' widths.
        score_width: The least width of a column of numbers.
    """

    def __init__(
        self, as_csv: bool, expected: Iterable[dict[str, Any]], score_width: int = 0
    ) -> None:
        self.as_csv, self.score_width = as_csv, score_width
        self.widths: dict[str, int] = {}
        for name, value in (cell for row in expected for cell in row.items()):
            self.widths[name] = max(self.widths.get(name, 0), len(self._cell(value)))
        self.sides: list[str] = []

    def print(self, row: dict[str, Any], note: str = "") -> None:
        """Print a row at once, with any note after its last column unless it is CSV."""
        if not self.sides:
            self.sides = ["<" if isinstance(value, str) else ">" for value in row.values()]
            self.widths = {k: max(len(k), self.widths.get(k, self.score_width)) for k in row}
            self._line(list(row))
        self._line([self._cell(value) for value in row.values()], note)

    def _line(self, cells: list[str], note: str = "") -> None:
        if self.as_csv:
            csv.writer(sys.stdout, lineterminator="\n").writerow(cells)
        else:
            columns = zip(cells, self.sides, self.widths.values(), strict=True)
            print("  ".join([*(f"{c:{s}{w}}" for c, s, w in columns), *filter(None, [note])]))
        sys.stdout.flush()

    def _cell(self, value: Any) -> str:
        if not isinstance(value, float):
            return as_text(value) if self.as_csv else str(value)
        if self.as_csv:
            return f"{value:.4f}"
        return "unscorable" if math.isnan(value) else f"{value:.2f}"


def print_rows(rows: list[dict[str, Any]], as_csv: bool = False) -> None:
    if not rows:
        raise InputError("There is nothing to print")
    printer = Printer(as_csv, rows)
    for row in rows:
        printer.print(row)
