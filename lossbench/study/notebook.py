"""The parameters of a notebook that only a study reads."""

import ast
import re
import sys
from collections.abc import Collection
from typing import Any

from .. import losses
from .._core.errors import InputError, choose
from .._core.parameters import as_list
from ..losses.own import named

HOW = (
    *("seeds", "folds", "learning_rates", "steps", "batch_size", "accumulate", "dry_run"),
    *("retrain", "device", "jobs", "cluster", "tensorboard", "runs"),
)
"""The settings of a study that any notebook takes, whether or not it lists them."""


def loss_names(value: Any) -> list[str]:
    """Losses and weighted sums of them, each in its one spelling."""
    if isinstance(value, str):  # a sum may have spaces in it
        value = re.sub(r"\s*([+*])\s*", r"\1", value)
    try:
        return [losses.declaration(named(name)).name for name in as_list("losses", value)]
    except InputError as error:
        raise InputError(f"In the parameter losses: {error}") from error


def check_injected_names(settings: Collection[str]) -> None:
    """Refuse a parameter that is neither the notebook's nor one of these `settings`.

    papermill only warns of it, and would run on the defaults.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    cells = shell.user_ns.get("In", []) if shell else []
    if len(cells) > 2 and cells[2].startswith("# Parameters\n"):
        for name in _assigned(cells[2]):
            choose("parameter", name, dict.fromkeys([*_assigned(cells[1]), *settings]))


def _assigned(cell: str) -> list[str]:
    names = (node for node in ast.walk(ast.parse(cell)) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]
