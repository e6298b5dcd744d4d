"""Parse JSON that a user wrote, or that came in a file from elsewhere."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from .errors import InputError, shown
from .limits import MOST_JSON_BYTES, MOST_JSON_DEPTH

_TOO_DEEP = f"brackets are nested more than {MOST_JSON_DEPTH} deep"


def read_json(path: Path) -> Any:
    """A file of settings in UTF-8, UTF-16 or UTF-32. The caller names the file in any error."""
    with path.open("rb") as file:
        raw = file.read(MOST_JSON_BYTES + 1)
    if len(raw) > MOST_JSON_BYTES:
        raise InputError(f"the file is larger than the limit of {MOST_JSON_BYTES // 10**6} MB")
    try:
        value = json.loads(raw, object_pairs_hook=_once_each, parse_int=_whole_number)
    except RecursionError as error:
        raise InputError(_TOO_DEEP) from error
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON: {error}") from error
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8: save the file in that encoding") from error
    check_depth(value)
    return value


def check_depth(value: Any) -> None:
    """Refuse lists and mappings that are nested so deeply that copying them could fail."""
    level = [value]
    for _ in range(MOST_JSON_DEPTH + 1):
        nested = {id(x): x for x in level if isinstance(x, dict | list | tuple)}.values()
        if not nested:
            return
        level = [item for x in nested for item in (x.values() if isinstance(x, dict) else x)]
    raise InputError(_TOO_DEEP)


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise InputError(f"{shown(name)} is set twice")
    return dict(pairs)


def _whole_number(digits: str) -> int:
    try:
        return int(digits)
    except ValueError as error:  # Python converts at most 4,300 digits
        raise InputError(f"a number has {len(digits):,} digits") from error
