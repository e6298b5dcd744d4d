"""How bad input is reported, and the checks that every layer shares."""

import difflib
import errno
import math
import re
import reprlib
from collections.abc import Iterable, Sized
from contextlib import suppress
from importlib import import_module
from typing import Any

from . import limits

MOST_SOURCES, MOST_CHANNELS, RATES = 32, 32, (1000, 384_000)
TOO_DEEP = f"brackets are nested more than {limits.MOST_JSON_DEPTH} deep"


class InputError(ValueError):
    """Something that the user supplied is wrong. The message says what, and is all they need."""


def shown(value: object) -> str:
    """A value's `repr` for a message, shortened if it is long or deeply nested."""
    short = reprlib.Repr()
    short.maxlevel, short.maxstring, short.maxother, short.maxlong = 2, 160, 80, 30
    try:
        text = short.repr(value)
    except ValueError:  # Python prints at most 4,300 digits
        return "a number with thousands of digits"
    return text if len(text) <= 160 else f"{text[:157]}..."


def counted(count: int, noun: str) -> str:
    """A number and its noun, as in `1 run` and `2 runs`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def choose(what: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`; otherwise raise an error that lists them."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(shown(value).strip("'"), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices) or "none"
    raise InputError(f"Unknown {what} {shown(value)}.{hint} Choose from: {listed}")


def number(
    name: str, value: Any, kind: type, least: float, most: float = math.inf, text: bool = True
) -> Any:
    """`value` as an int or a float, or an error that names the setting. It may be `text`.

    Without a `most`, the limit is the one that `limits` has for this name.
    """
    parsed = math.nan
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool if text else bool | str):
            parsed = value if isinstance(value, int) else float(value)
            if kind is int and abs(parsed) >= 2**53:  # where a float drops digits
                parsed = int(value)
    if most == math.inf and parsed > (limit := limits.of(name, kind)):
        raise too_large(name, value, limit)
    if least <= parsed <= most and (kind is float or int(parsed) == parsed):
        return kind(parsed)
    what = "whole number" if kind is int else "share" if most == 1 else "number"
    span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
    raise InputError(f"{name} must be a {what} {span}; got {shown(value)}")


def too_large(name: str, value: object, limit: float) -> InputError:
    return InputError(f"{name} must be at most {limit:,}; got {shown(value)}")


def check_length(name: str, value: Sized, most: int = limits.MOST_ITEMS) -> None:
    """Refuse a list with too many items, before anything is done for each."""
    with suppress(OverflowError):  # a range may be longer than `len` can say
        if len(value) <= most:
            return
    raise InputError(f"{name} must have at most {most:,} items; got {shown(value)}")


def check_depth(value: Any) -> None:
    """Refuse lists and mappings that are nested so deeply that copying them could fail."""
    level = [value]
    for _ in range(limits.MOST_JSON_DEPTH + 1):
        nested = {id(x): x for x in level if isinstance(x, dict | list | tuple)}.values()
        if not nested:
            return
        level = [item for x in nested for item in (x.values() if isinstance(x, dict) else x)]
    raise InputError(TOO_DEEP)


def check_limits(what: object, *, rate: int = 16000, channels: int = 1, sources: int = 1) -> None:
    """Refuse audio that is beyond any real use, before it takes all the memory."""
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(
            f"{what} has a rate of {rate:,} Hz. It must be {RATES[0]:,} to {RATES[1]:,}"
        )
    counts = dict(channels=(channels, MOST_CHANNELS), sources=(sources, MOST_SOURCES))
    for name, (count, most) in counts.items():
        if count > most:
            raise InputError(f"{what} has {count} {name}, and the limit is {most}")


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an allocation failed, in Python, NumPy or torch, on any device."""
    if isinstance(error, InputError):  # as when it happened in a user's own loss or model
        return is_out_of_memory(error.__cause__)
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    words = r"out of memory|(allocate|not enough) memory|bad_alloc|ALLOC(ATION)?_FAILED"
    said = isinstance(error, RuntimeError) and re.search(words, str(error), re.IGNORECASE)
    return isinstance(error, MemoryError) or bool(said)


def check_format(path: object, found: object, known: int) -> None:
    """Refuse a stored file whose format version this release cannot read."""
    if not isinstance(found, int) or not 1 <= found <= known:
        raise InputError(
            f"{path} has format {shown(found)}, and this release reads formats up to {known}. "
            "A newer lossbench may have written it."
        )


class MissingPackage(InputError):
    """What was asked for needs a package that is not installed."""


def require(module: str, needed_by: str) -> Any:
    """Import a module that an install of only the core lacks, or say what to install."""
    try:
        return import_module(module)
    except ImportError as error:
        name = module.partition(".")[0].replace("_", "-")
        raise MissingPackage(f"{needed_by} needs {name}. Install it: pip install {name}") from error
