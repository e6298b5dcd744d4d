"""A loss as a user types it, with any arguments: `mine.py:my_loss(alpha=0.3)`."""

import ast
import re
from typing import Any

from .._core import user_code
from .._core.errors import InputError, choose
from . import own
from .declarations import declaration


def parsed(loss: Any) -> tuple[str, dict[str, Any]]:
    """The name of a loss, a sum or a function, and the arguments in brackets after it."""
    # A file's path may have brackets too, and so may a value.
    start = isinstance(loss, str) and re.search(r"\(\s*(\w+\s*=|[^/\\:]*\)\s*$)", loss)
    if not start:
        return declaration(own.named(loss)).name, {}
    try:
        call: Any = ast.parse(f"f{loss[start.start() :].strip()}", mode="eval").body
        given = {x.arg: value_of(ast.unparse(x.value)) for x in call.keywords if x.arg}
        is_plain = isinstance(call.func, ast.Name) and len(given) == len(call.keywords + call.args)
    except (SyntaxError, ValueError, AttributeError):
        is_plain = False
    if not is_plain:
        raise InputError(f"Arguments go last, as in my_loss(alpha=0.3, beta=2); got {loss!r}")
    return declaration(own.named(loss[: start.start()].strip())).name, given


def value_of(text: str) -> Any:
    """A number, a list or another literal; or else the text itself. It runs no code."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError, TypeError):
        return text


def values_of(text: str) -> list[Any]:
    """Those of `0.1, 0.3`, `hann,hamming` or `[256],[256, 512]`."""
    values = value_of(f"[{text}]")
    return values if isinstance(values, list) else [value_of(x.strip()) for x in text.split(",")]


def as_options(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """The options for `losses.get`. What no built-in term takes goes to the user's own code."""
    declared = declaration(name)
    terms = [each for _, each in declared.parts] or [declared]
    mine = [each.name for each in terms if user_code.is_own(each.name)]
    built_in = [k for each in terms if each.name not in mine for k in each.options]
    if not mine:
        return {choose(f"option of {name}", k, built_in): v for k, v in arguments.items()}
    options = {k: v for k, v in arguments.items() if k in built_in}
    if rest := {k: v for k, v in arguments.items() if k not in built_in}:
        for each in mine:
            own.check_arguments(each, rest)
        options["arguments"] = rest
    return options


def spelt(name: str, arguments: dict[str, Any]) -> str:
    """The inverse of `parsed`."""
    inside = ", ".join(f"{k}={v}" for k, v in arguments.items())
    return f"{name}({inside})" if inside else name
