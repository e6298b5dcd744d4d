"""A Sphinx extension that keeps the API reference readable."""

import re
from typing import Any

_ANNOTATED = re.compile(r"~?(?:typing\.)?Annotated\[([^,\]]+), [^()\]]*Range\([^)]*\)\]")


def _plain(*event: Any) -> tuple[str | None, str | None]:
    """A signature without the ranges of its options, and in a form that Sphinx can parse."""
    *_, signature, returns = event
    return signature and _ANNOTATED.sub(r"\1", signature).replace("<factory>", "..."), returns


def _is_alias(app: Any, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Skip a method's or a property's older name, which would repeat its whole entry."""
    function = getattr(member, "fget", member)
    is_method = "." in getattr(function, "__qualname__", "") and not isinstance(member, type)
    return True if what == "class" and is_method and function.__name__ != name else None


def setup(app: Any) -> dict[str, bool]:
    app.connect("autodoc-process-signature", _plain)
    app.connect("autodoc-skip-member", _is_alias)
    return {"parallel_read_safe": True}
