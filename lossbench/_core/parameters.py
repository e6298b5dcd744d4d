"""Parameters as papermill and the command line deliver them: text, numbers or YAML."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .errors import InputError, check_length, choose, number


def flag(name: str, value: Any) -> bool:
    """The parameter `name` as True or False, which may be given as text."""
    return choose(f"value of {name}", str(value).lower(), ("true", "false")) == "true"


def folder(name: str, value: Any) -> str:
    """The parameter `name` as an absolute path."""
    return str(Path(as_typed(name, value)).expanduser().resolve())


def as_typed(name: str, value: Any) -> str:
    """A folder's path as a record may hold it. In full, it would give away the user's name."""
    if not isinstance(value, str | Path):
        raise InputError(f"{name} must be the path of a folder; got {value!r}")
    return str(value)


def as_list(name: str, value: Any) -> list[Any]:
    if isinstance(value, str):
        value = re.findall(r"""[^\s,\[\]'"]+""", value)
    if isinstance(value, list | tuple | range):
        check_length(name, value)
    values = list(value) if isinstance(value, list | tuple | range) else [value]
    if not values:
        raise InputError(f"{name} is empty")
    return values


def by_commas(name: str, value: Any) -> list[Any]:
    """`as_list`, but where the text has a path or a pattern in it, only commas divide it."""
    if isinstance(value, str) and re.search("[:=]", value):
        value = [each.strip() for each in value.split(",") if each.strip()]
    return as_list(name, value)


def choices(name: str, value: Any, known: Collection[str]) -> list[str]:
    """The parameter `name` as a list of some of the `known` names."""
    return [choose(f"name in {name}", each, known) for each in as_list(name, value)]


def numbers(name: str, value: Any, kind: type, least: float) -> list[Any]:
    """The parameter `name` as a list of different numbers, from `0,1,2`, a list or one value."""
    return list(dict.fromkeys(number(name, each, kind, least) for each in as_list(name, value)))


def weight(name: str, value: Any, usual: Any) -> Any:
    """A term's weight: the `usual` one for True, 0 for False, or the number given."""
    words = {"true": usual, "false": 0}
    if str(value).lower() in words:
        return words[str(value).lower()]
    return number(f"{name}, unless True or False,", value, float, 0) or 0
