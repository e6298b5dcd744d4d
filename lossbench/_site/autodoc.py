"""A Sphinx extension that keeps the API reference readable."""

import re
from typing import Any

_ANNOTATED = re.compile(r"~?(?:typing\.)?Annotated\[([^,\]]+), [^()\]]*Range\([^)]*\)\]")


def _plain(*event: Any) -> tuple[str | None, str | None]:
    """A signature without the ranges of its options, and in a form that Sphinx can parse."""
    *_, signature, returns = event
    return signature and _ANNOTATED.sub(r"\1", signature).replace("<factory>", "..."), returns


def setup(app: Any) -> dict[str, bool]:
    app.connect("autodoc-process-signature", _plain)
    return {"parallel_read_safe": True}
