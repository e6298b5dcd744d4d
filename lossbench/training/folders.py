"""A run's settings for whichever corpus a user's folder holds."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import data
from .._core.errors import InputError, choose
from .._core.limits import MOST_CHARACTERS
from .._core.parameters import as_list, folder
from ..data.summary import summary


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
