"""The one way in which options are declared and checked.

An option is a parameter of the function or class that uses it. Its annotation says what it
takes: `bool`, `int` (at least 1), `float`, `str`, a `Sequence` or a union of those, a `Literal`
of choices, or a number with a `Range`, such as `Weight` and `Share`.

Every number, list and text also has an upper limit, from `limits`.
"""

import inspect
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from . import limits
from .errors import InputError, check_depth, check_length, choose, number, shown, too_large

Options = dict[str, inspect.Parameter]
_WORDS = {bool: "true or false", int: "a whole number of at least 1", float: "a number"}


class Range(NamedTuple):
    """The bounds of a number, both included, as in `Annotated[int, Range(2, 5)]`."""

    least: float
    most: float = math.inf


class NoOptions(NamedTuple):
    """What a class declares when it has none."""


class _UsersOption(inspect.Parameter):
    """An option of a user's code. Its name may mean anything, so no limit follows from it."""


Weight = Annotated[float, Range(0)]
Share = Annotated[float, Range(0, 1)]


@lru_cache(256)
def options_of(code: Any) -> Options:
    """The options of a function or a class: its parameters that are keyword-only or optional."""
    has_init = inspect.isclass(code) and not issubclass(code, tuple)
    hints = get_type_hints(code.__init__ if has_init else code, include_extras=True)
    # An option without an annotation takes values of its default's type.
    implied = {tuple: Sequence, list: Sequence, type(None): Any, type: Any}
    option = inspect.Parameter if code.__module__.startswith("lossbench.") else _UsersOption
    return {
        name: option(
            name,
            x.kind,
            default=x.default,
            annotation=hints.get(name, implied.get(type(x.default), type(x.default))),
        )
        for name, x in inspect.signature(code).parameters.items()
        if x.kind is x.KEYWORD_ONLY or x.default is not x.empty
    }


def check_options(owner: str, known: Options, given: Mapping[str, Any], text: bool = False) -> Any:
    """The `given` options, checked against the `known` ones. A bad one raises an `InputError`.

    With `text`, a number with a `Range` may also be written as text, and is parsed.
    """
    options = ((known[choose(f"{owner} option", k, known)], v) for k, v in given.items())
    return {x.name: _checked(x, value, text) for x, value in options}


def _checked(option: inspect.Parameter, value: Any, text: bool) -> Any:
    name, by_name = option.name, not isinstance(option, _UsersOption)
    check_depth(value)
    if isinstance(value, str) and len(value) > limits.MOST_CHARACTERS:
        most = limits.MOST_CHARACTERS
        raise InputError(f"{name} must have at most {most:,} characters; got {len(value):,}")
    if is_list := isinstance(value, list | tuple):
        levels = by_name and name == "widths"
        check_length(name, value, limits.MOST_LEVELS if levels else limits.MOST_ITEMS)
    parsed = _parsed(name, value, option.annotation, text)
    kind = int if _takes_whole_numbers(option.annotation) else float
    limit = limits.of(name if by_name else "", kind)
    for each in parsed if is_list else [parsed]:
        # Infinity is left to the option's own rule: as a threshold, it means that there is none.
        if isinstance(each, int | float) and limit < abs(each) < math.inf:
            raise too_large(name if each > 0 else f"The magnitude of {name}", each, limit)
    return parsed


def _takes_whole_numbers(annotation: Any) -> bool:
    return annotation is int or any(map(_takes_whole_numbers, get_args(annotation)))


def _parsed(name: str, value: Any, annotation: Any, text: bool) -> Any:
    kind, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if kind is Literal:
        return choose(name, value, arguments)
    if kind is Annotated:
        return number(name, value, arguments[0], arguments[1].least, arguments[1].most, text)
    if kind in (Union, UnionType):
        for other in arguments[1:]:
            with suppress(InputError):
                return _parsed(name, value, other, text)
        unless = "".join(f", unless {each!r}," for each in get_args(arguments[-1]))
        return _parsed(name + unless, value, arguments[0], text)
    if kind is dict:  # as a record will give it back
        with suppress(TypeError, ValueError):
            if isinstance(value, dict):
                return json.loads(json.dumps(value, allow_nan=False))
        raise InputError(f"{name} must be a mapping of names to JSON values; got {shown(value)}")
    if kind in (Sequence, tuple, list):
        if not isinstance(value, tuple | list) or not value:
            raise InputError(f"{name} must be a list like [a, b]; got {shown(value)}")
        items = [_parsed(name, each, (*arguments, Any)[0], text) for each in value]
        return tuple(items) if isinstance(value, tuple) else items
    fits = kind is Any or isinstance(value, int | float if kind is float else kind)
    fits = fits and not (kind is float and value != value)  # NaN
    if not fits or (kind is int and (isinstance(value, bool) or value < 1)):
        words = _WORDS.get(kind, f"a {kind.__name__}")
        raise InputError(f"{name} must be {words}; got {shown(value)}")
    return value
