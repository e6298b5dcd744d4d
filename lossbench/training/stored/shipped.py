"""The book's records, as compressed JSON Lines: a file for each model, and a line for each run."""

import json
import lzma
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..._core.errors import InputError
from ..._core.files import atomic, cached_by_file

SUFFIX = ".jsonl.xz"


class Packed(NamedTuple):
    """One record in such a file. It reads as the path of a record's own file does."""

    file: Path
    key: str

    def __str__(self) -> str:
        return f"{self.key} in {self.file}"

    def read_bytes(self) -> bytes:
        return _lines(self.file)[self.key]


def find(key: str, folder: Path) -> Packed | None:
    file = folder / f"{key.partition('-')[0]}{SUFFIX}"
    return Packed(file, key) if file.is_file() and key in _lines(file) else None


def every(folder: Path) -> dict[str, Packed]:
    files = sorted(folder.glob(f"*{SUFFIX}"))
    return {key: Packed(file, key) for file in files for key in _lines(file)}


def write(folder: Path, records: Mapping[str, bytes]) -> None:
    """Make these records, each given as its JSON, the only ones in a folder."""
    by_file = defaultdict[Path, dict[str, bytes]](dict)
    for key in sorted(records):
        line = json.dumps(json.loads(records[key]), separators=(",", ":")).encode()
        by_file[folder / f"{key.partition('-')[0]}{SUFFIX}"][key] = line
    for file, lines in by_file.items():
        if not file.exists() or _lines(file) != lines:  # or git would store it once more
            text = b"".join(b'["%s",%s]\n' % (key.encode(), line) for key, line in lines.items())
            with atomic(file) as scratch:
                scratch.write_bytes(lzma.compress(text, preset=9 | lzma.PRESET_EXTREME))
    for file in set(folder.glob(f"*{SUFFIX}")) - by_file.keys():
        file.unlink()


@cached_by_file(64)
def _lines(file: Path) -> dict[str, bytes]:
    """Each line is `["KEY",RECORD]`. Only the records that are asked for get parsed."""
    try:
        pairs = (
            line[2:-1].split(b'",', 1) for line in lzma.decompress(file.read_bytes()).splitlines()
        )
        return {key.decode(): record for key, record in pairs}
    except (lzma.LZMAError, ValueError) as error:
        raise InputError(f"{file} is damaged. Install lossbench again") from error
