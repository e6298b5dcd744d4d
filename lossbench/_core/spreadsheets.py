"""Read CSV files in the dialects that spreadsheets save, and escape cells for writing."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from .errors import InputError, shown
from .file_names import legacy_text

_FORMULA_STARTS = tuple("=+-@\t\r")
_DELIMITERS = ",;\t|"
_MARKS = {b"\xff\xfe\0\0": "utf-32", b"\0\0\xfe\xff": "utf-32"}
_MARKS |= {b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}


def as_text(value: object) -> str:
    """Escape a cell with a leading apostrophe if a spreadsheet would run it as a formula."""
    return "'" * str(value).startswith(_FORMULA_STARTS) + str(value)


def as_number(cell: str) -> float:
    """A cell's number, with a decimal point or a decimal comma; or NaN if it holds none."""
    with suppress(ValueError):
        return float(cell.replace(",", "."))
    return math.nan


def read_rows(path: Path, columns: Sequence[str]) -> list[tuple[int, list[str]]]:
    """Each row's line number, and its cells in these `columns`. Other columns are ignored.

    Titles may come before the header. Files that were joined into one each keep their own header,
    with its own delimiter and order of columns.
    """
    if not path.is_file():
        raise InputError(f"{path} is not a file")
    lines = list(io.StringIO(_decoded(path.read_bytes()), newline=""))
    headers = {k: x for k, line in enumerate(lines) if (x := _delimiter_of_header(line, columns))}
    if not headers:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise InputError(f"{path} needs the columns {', '.join(columns)}; got {shown(first)}")
    for k, line in enumerate(lines[: min(headers)]):
        if sum(map(bool, _cells(line, headers[min(headers)]))) >= len(columns):
            raise InputError(f"{path}, line {k + 1}: this row comes before the header")
    rows = []
    for start, stop in zip(headers, [*list(headers)[1:], len(lines)], strict=True):
        (_, header), *body = _rows(path, lines[start:stop], start, headers[start])
        header = [name.lower() for name in header]
        if twice := [name for name in columns if header.count(name) > 1]:
            raise InputError(f"{path}, line {start + 1}: the column {twice[0]} is there twice")
        for number, cells in body:
            if any(cells[len(header) :]):
                raise InputError(f"{path}, line {number}: there are more cells than columns")
            row = dict(zip(header, cells, strict=False))
            rows.append((number, [row.get(name, "") for name in columns]))
    return rows


def _decoded(raw: bytes) -> str:
    """A file's text. Lines that are UTF-8 stay so, even if others are in an older encoding."""
    if encoding := next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None):
        text = raw.decode(encoding, "replace")
    else:
        lines, old = raw.splitlines(keepends=True), {}
        for k, line in enumerate(lines):
            try:
                line.decode()
            except UnicodeError:
                old[k] = line
        # Together, since one line may be too little to tell the encoding by.
        decoded = io.StringIO(legacy_text(b"".join(old.values())), newline="")
        text = "".join(
            decoded.read(len(x)) if k in old else x.decode() for k, x in enumerate(lines)
        )
    text = text.replace("\ufeff", "").rstrip("\x1a")  # byte-order marks, and the end of a DOS file
    return re.sub(r"(?m)^\"?sep=.\"?(?=[\r\n])", "", text)  # Excel's line that names the delimiter


def _delimiter_of_header(line: str, columns: Sequence[str]) -> str | None:
    """The delimiter with which a line names all the `columns`, if there is one."""
    if columns[0] not in (line := line.lower()):
        return None
    return next((x for x in _DELIMITERS if set(columns) <= set(_cells(line, x))), None)


def _cells(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        return [cell.strip() for cell in cells]
    return []


def _rows(
    path: Path, lines: list[str], start: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, of lines that follow the file's first `start` lines."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := list(map(_unescaped, row))):
                yield start + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {start + reader.line_num}: {error}") from error


def _unescaped(cell: str) -> str:
    cell = cell.strip()
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell
