"""Notebook parameters as papermill delivers them: text, numbers or YAML."""

import ast
import os
import re
import sys
from pathlib import Path
from typing import Any

from .. import data as corpora
from .. import losses
from .._common import InputError, choose, number
from ..adversarial import DISCRIMINATORS
from ..data import folders
from ..losses.own import named


def flag(name: str, value: Any) -> bool:
    return choose(f"value of {name}", str(value).lower(), ("true", "false")) == "true"


def folder(name: str, value: Any) -> str:
    if not isinstance(value, str | Path):
        raise InputError(f"{name} must be the path of a folder; got {value!r}")
    return str(Path(value).expanduser().resolve())


def rate(value: Any) -> int:
    return number("sample_rate, in hertz,", value, int, 4000)


def corpus(data: Any, task: str) -> dict[str, Any]:
    if data in (None, "") and task != "unlabelled":
        return {}
    path = folder("data", data)
    task = dict(mixit="universal", svoice="speech", ssgan="music").get(task, task)
    if task == "unlabelled":
        fingerprint = corpora.Recordings(Path(path), 16000).fingerprint
        return dict(corpus="recordings", data=path, corpus_options={"fingerprint": fingerprint})
    if (name := corpora.identify(path, task)) in folders.LAYOUTS:
        return dict(corpus=name, data=path, corpus_options=folders.options(name, Path(path)))
    if not name.startswith("mini_"):
        return {"corpus": name, "data": path}
    os.environ["LOSSBENCH_DATA"] = path  # where these lie is no part of a run's identity
    return {"corpus": name}


def as_list(name: str, value: Any) -> list[Any]:
    if isinstance(value, str):
        value = re.findall(r"""[^\s,\[\]'"]+""", value)
    values = list(value) if isinstance(value, list | tuple | range) else [value]
    if not values:
        raise InputError(f"{name} is empty")
    return values


def loss_names(value: Any) -> list[str]:
    """Losses and weighted sums of them, each in its one spelling."""
    if isinstance(value, str):  # a sum may have spaces in it
        value = re.sub(r"\s*([+*])\s*", r"\1", value)
    try:
        return [losses.declaration(named(name)).name for name in as_list("losses", value)]
    except InputError as error:
        raise InputError(f"In the parameter losses: {error}") from error


def numbers(name: str, value: Any, kind: type, least: float) -> list[Any]:
    return list(dict.fromkeys(number(name, each, kind, least) for each in as_list(name, value)))


def check_injected_names() -> None:
    """papermill only warns of a parameter that the notebook lacks, and runs on the defaults."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    cells = shell.user_ns.get("In", []) if shell else []
    if len(cells) > 2 and cells[2].startswith("# Parameters\n"):
        for name in _assigned(cells[2]):
            choose("parameter", name, _assigned(cells[1]))


def _assigned(cell: str) -> list[str]:
    names = (node for node in ast.walk(ast.parse(cell)) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def terms(value: Any) -> list[str]:
    """Discriminators and `pit`, joined by commas or pluses or given as a list, in one order."""
    known = [*DISCRIMINATORS, "pit"]
    given = as_list("discriminators", str(value).replace("+", ","))
    chosen = {choose("discriminator", name, known) for name in given}
    return [name for name in known if name in chosen]


def pit_weight(value: Any) -> float | str:
    """True means `adaptive`, False means 0, and a number is a constant weight."""
    return "adaptive" if str(value).lower() == "adaptive" else weight("pit", value, "adaptive")


def weight(name: str, value: Any, usual: Any) -> Any:
    """A term's weight: the `usual` one for True, 0 for False, or the number given."""
    words = {"true": usual, "false": 0}
    if str(value).lower() in words:
        return words[str(value).lower()]
    return number(f"{name}, unless True or False,", value, float, 0) or 0
