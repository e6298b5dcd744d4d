"""A run's settings for whichever corpus a user's folder holds."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import data
from .._core.errors import InputError, choose
from .._core.limits import MOST_CHARACTERS
from .._core.parameters import by_commas, folder
from ..data.folders import manifest, noisy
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


def task(given: Any, asked: str | None) -> str:
    """The task that was `asked` for, or by default the one that the data is for.

    Clean speech beside noisy speech or noise is for `enhancement`, even if `speech` was asked for.
    """
    options, found = given if isinstance(given, dict) else {"path": given}, "music"
    if (name := str(options.get("corpus"))) in data.CORPORA:
        found = data.CORPORA[name].domain
    elif options.get("path") and not options.keys() & {"sources", "level", "mixture"}:
        if _is_manifest(root := Path(folder("data", options["path"]))):
            found = manifest.domain_of(root)
        elif asked in (None, "speech") and noisy.fits(root):
            found = "enhancement"
    return found if not asked or (asked, found) == ("speech", "enhancement") else asked


def _is_manifest(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".tsv", ".txt") and path.is_file()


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
    if _is_manifest(root := Path(folder("data", path))):
        name = name or manifest.BY_DOMAIN[choose("task of a manifest", domain, manifest.BY_DOMAIN)]
    elif not root.is_dir():
        raise InputError(f"The data path {root} is not a folder, or a manifest in CSV")
    fitting = (k for k, v in data.CORPORA.items() if v.domain == domain and v.layout)
    name = choose(f"corpus of {domain}", name, fitting) if name else data.identify(root, domain)
    if "sources" in options:
        options["sources"] = by_commas("sources", options["sources"])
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
    if not before.layout or before.origin == "mini" or not (root.is_dir() or _is_manifest(root)):
        return {}, ""  # opening the corpus says what is wrong
    described = before.describe(root) | options
    after = data.corpora.reader(name, described)
    same = all(getattr(before, x) == getattr(after, x) for x in ("stems", "count", "has_rest"))
    settings = {} if same else dict(data=str(path), corpus_options=described)
    return settings, summary(name, root, described)
