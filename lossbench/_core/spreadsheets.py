"""Read CSV files in the dialects that spreadsheets save, and escape cells for writing."""

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from unicodedata import normalize

from .errors import InputError, shown

_FORMULA_STARTS = tuple("=+-@\t\r")
_DELIMITERS = ",;\t|"


def as_text(value: object) -> str:
    """Escape a cell with a leading apostrophe if a spreadsheet would run it as a formula."""
    text = str(value)
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def as_number(cell: str) -> float:
    """A cell's number, with a decimal point or a decimal comma; or NaN if it holds none."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def named_file(folder: Path, cell: str) -> Path:
    """The file that a cell names, perhaps with Windows's backslashes or in another Unicode form."""
    forms = [cell, *(normalize(form, cell) for form in ("NFC", "NFD"))]
    paths = [folder / each for form in forms for each in (form, form.replace("\\", "/"))]
    return next((path for path in paths if os.path.isfile(path)), paths[0])


def read_rows(
    path: Path, columns: Sequence[str], optional: Sequence[str] = ()
) -> list[tuple[int, list[str]]]:
    """Each row's line number, and its cells in these `columns`, then in the `optional` ones, which
    may be absent. Other columns are ignored.

    Titles, and Excel's `sep=` line, may come before the header. Files that were joined into one
    each keep their own header, with its own delimiter and order of columns.
    """
    if not path.is_file():
        raise InputError(f"{path} is not a file")
    try:
        text = path.read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f'{path} is not in UTF-8: save it as "CSV UTF-8"') from error
    lines = io.StringIO(text, newline="").readlines()
    try:
        return list(_rows(path, lines, columns, [*columns, *optional]))
    except csv.Error as error:
        raise InputError(f"{path} is not CSV: {error}") from error


def _rows(
    path: Path, lines: list[str], columns: Sequence[str], wanted: Sequence[str]
) -> Iterator[tuple[int, list[str]]]:
    first = next(filter(None, (_header(line, columns) for line in lines)), None)
    if not first:
        got = shown("".join(lines).strip().partition("\n")[0])
        raise InputError(f"{path} needs the columns {', '.join(columns)}, in UTF-8; got {got}")
    header, delimiter, numbered = list[str](), first[1], enumerate(lines, 1)
    for number, line in numbered:
        place = f"{path}, line {number}"
        if found := _header(line, columns):
            header, delimiter = found
            if twice := [name for name in wanted if header.count(name) > 1]:
                raise InputError(f"{place}: the column {twice[0]} is there twice")
        elif not header:
            if sum(map(bool, _cells([line], delimiter))) >= len(columns):
                raise InputError(f"{place}: this row comes before the header")
        else:
            cells = _cells(chain([line], _continued(numbered, place)), delimiter)
            if any(cells[len(header) :]):
                raise InputError(f"{place}: there are more cells than columns")
            if any(cells):
                row = dict(zip(header, cells, strict=False))
                yield number, [row.get(name, "") for name in wanted]


def _continued(numbered: Iterator[tuple[int, str]], place: str) -> Iterator[str]:
    """The lines that follow, which a reader takes only while a quoted cell is open."""
    for _, line in numbered:
        yield line
    raise InputError(f"{place}: a quotation mark is never closed")


def _header(line: str, columns: Sequence[str]) -> tuple[list[str], str] | None:
    """A line's names and its delimiter, if it names all the `columns`."""
    line = line.lower().removeprefix("\ufeff")  # joined files each have a byte-order mark
    if columns[0] in line:
        for delimiter in _DELIMITERS:
            if set(columns) <= set(names := _cells([line], delimiter)):
                return names, delimiter
    return None


def _cells(lines: Iterable[str], delimiter: str) -> list[str]:
    """The first row of these lines, without what `as_text` added."""
    row = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in row]
    return [x[1:] if x == as_text(x[1:]) else x for x in cells]
