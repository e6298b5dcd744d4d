"""Notebook parameters as papermill delivers them: text, numbers or YAML."""

import ast
import os
import re
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from . import data, losses
from ._common import InputError, check_length, choose, number
from ._limits import MOST_CHARACTERS
from .data.summary import summary
from .losses.own import named

__all__: list[str] = []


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


def corpus(given: Any, domain: str) -> dict[str, Any]:
    """A run's settings for whichever corpus of this domain a folder holds, if one is given.

    `given` is the folder's path. Or it is a mapping with that as `path`, with the corpus's
    options, and perhaps with its name as `corpus`. What the folder holds is printed.
    """
    settings, line = _identified(given, domain)
    if line:
        print(line, flush=True)
    return settings


def _identified(given: Any, domain: str) -> tuple[dict[str, Any], str]:
    options = dict(given) if isinstance(given, dict) else {"path": given}
    path, name = options.pop("path", None), options.pop("corpus", None)
    if path in (None, "") and domain != "unlabelled":
        if name or options:
            raise InputError(f"{next(iter(options), 'corpus')} is for a folder: give one as data")
        return {}, ""
    named = data.CORPORA.get(path) if isinstance(path, str) else None
    if named and named.on_request and named.domain == domain and not Path(path).exists():
        return {"corpus": path} | ({"corpus_options": options} if options else {}), ""
    if not (root := Path(folder("data", path))).is_dir():
        raise InputError(f"The data path {root} is not a folder")
    fitting = (k for k, v in data.CORPORA.items() if v.domain == domain and v.layout)
    name = choose(f"corpus of {domain}", name, fitting) if name else data.identify(root, domain)
    if "sources" in options:
        options["sources"] = as_list("sources", options["sources"])
    if (reader := data.corpora.reader(name, options)).origin == "mini":
        os.environ["LOSSBENCH_DATA"] = str(root)  # where these lie is no part of a run's identity
        chosen = {"corpus_options": options} if options else {}
        return {"corpus": name} | chosen, summary(name, root, options)
    options |= reader.describe(root)
    return dict(corpus=name, data=str(path), corpus_options=options), summary(name, root, options)


def with_folders(runs: list[Any], domain: Callable[[Any], str]) -> tuple[list[Any], list[str]]:
    """The settings of a file's runs, with what their folders decide; and a line on each folder.

    Without a corpus, a folder is identified for the `domain` of the run's other settings.
    """
    read: dict[str, tuple[dict[str, Any], str]] = {}

    def completed(settings: Any) -> Any:
        if not isinstance(settings, dict) or not (path := settings.get("data")):
            return settings
        name, options = settings.get("corpus"), settings.get("corpus_options", {})
        if not isinstance(options, dict) or len(str(path)) > MOST_CHARACTERS:
            return settings  # which `Run` refuses
        others = {k: v for k, v in settings.items() if k not in ("data", "corpus_options")}
        kind = "" if name else domain(others)
        if (key := repr([path, name, options, kind])) not in read:
            given = options | {"path": path}
            read[key] = _named(name, path, options) if name else _identified(given, kind)
        found = read[key][0]
        return others | found if found else settings

    runs = list(map(completed, runs))
    return runs, list(dict.fromkeys(line for _, line in read.values() if line))


def _named(name: str, path: Any, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """New settings only if the corpus would have the wrong sources without them.

    So a run that can be read as it was written keeps its key.
    """
    before, root = data.corpora.reader(name, options), Path(folder("data", path))
    if not before.layout or before.origin == "mini" or not root.is_dir():
        return {}, ""  # opening the corpus says what is wrong
    described = before.describe(root) | options
    after = data.corpora.reader(name, described)
    same = all(getattr(before, x) == getattr(after, x) for x in ("stems", "count", "has_rest"))
    settings = {} if same else dict(data=str(path), corpus_options=described)
    return settings, summary(name, root, described)


def as_list(name: str, value: Any) -> list[Any]:
    if isinstance(value, str):
        value = re.findall(r"""[^\s,\[\]'"]+""", value)
    if isinstance(value, list | tuple | range):
        check_length(name, value)
    values = list(value) if isinstance(value, list | tuple | range) else [value]
    if not values:
        raise InputError(f"{name} is empty")
    return values


def choices(name: str, value: Any, known: Collection[str]) -> list[str]:
    """The parameter `name` as a list of some of the `known` names."""
    return [choose(f"name in {name}", each, known) for each in as_list(name, value)]


def loss_names(value: Any) -> list[str]:
    """Losses and weighted sums of them, each in its one spelling."""
    if isinstance(value, str):  # a sum may have spaces in it
        value = re.sub(r"\s*([+*])\s*", r"\1", value)
    try:
        return [losses.declaration(named(name)).name for name in as_list("losses", value)]
    except InputError as error:
        raise InputError(f"In the parameter losses: {error}") from error


def numbers(name: str, value: Any, kind: type, least: float) -> list[Any]:
    """The parameter `name` as a list of different numbers, from `0,1,2`, a list or one value."""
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


def weight(name: str, value: Any, usual: Any) -> Any:
    """A term's weight: the `usual` one for True, 0 for False, or the number given."""
    words = {"true": usual, "false": 0}
    if str(value).lower() in words:
        return words[str(value).lower()]
    return number(f"{name}, unless True or False,", value, float, 0) or 0
