"""Audit a loss in seconds, without training."""

import argparse
from typing import Any

from .flags import LOSS
from .output import print_rows


def arguments(add: Any) -> None:
    add("loss", metavar="LOSS", help=LOSS)
    add("--sources", type=int, default=4, metavar="N", help="in each example (default: 4)")
    add("--listeners", action="store_true", help="download the listening tests if needed (220 MB)")


def run(options: argparse.Namespace) -> int:
    from ..audit import check

    print(audit := check(options.loss, sources=options.sources))
    if audit.profile:
        _against_listeners(options.loss, options.listeners)
    return int(not audit.passed)


def _against_listeners(loss: str, asked: bool) -> None:
    """Print a loss's agreement with listeners. Unless `asked`, only where that can be done now."""
    from .. import data, listeners
    from ..losses import typed

    if not asked and not listeners.applies(typed.parsed(loss)[0]):
        return
    try:
        agreement = listeners.agreement(loss, download=asked)
    except data.Unavailable:
        if asked:
            raise
        return
    rows, built_in = [], listeners.recorded("losses")
    control = listeners.recorded("metrics")["level"]
    for question in (each for each in listeners.QUESTIONS if each in agreement.questions):
        best = max(built_in, key=lambda name: built_in[name][question].mean)
        rival = f"{built_in[best][question]:+} {best}"
        mine, level = f"{agreement[question]:+}", f"{control[question]:+}"
        rows.append(
            {"question": question, "this loss": mine, "level": level, "best built-in loss": rival}
        )
    print()
    print_rows(rows)
    print(listeners.METHOD)
