"""A run's key: a hash of its settings, its audio, and the code that computes it."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import losses
from .._core import digests, user_code
from .._core.files import sha256
from ..data.reader import CORPORA
from ..models import presets
from .parts import OBJECTIVES, implied_recipe

if TYPE_CHECKING:
    from .run import Run

OWN_LOSS = 2
"""The revision of how a user's loss is run: as a fresh copy, whose parameters learn."""


def key(run: Run) -> str:
    """It leaves out the settings that have their defaults, so a new setting orphans no record."""
    unset = defaults(type(run))
    changed = {k: v for k, v in identity(run).items() if v not in (unset[k], {})}
    named: list[tuple[Any, str]] = [(losses.LOSSES, x) for x in re.findall(r"\w+", run.loss)]
    named += [(presets.MODELS, run.model), (CORPORA, run.corpus), (OBJECTIVES, run.objective)]
    changed |= {f"{x.kind} code": x.fingerprints[k] for x, k in named if k in x.fingerprints}
    digest = hashlib.sha256(json.dumps(changed, sort_keys=True).encode()).hexdigest()[:12]
    loss = re.sub(r"[^\w.+@-]", "x", run.loss)[:80]  # Windows refuses a * in a file's name
    label = run.model if run.is_oracle else f"{run.model}-{loss}-s{run.seed}"
    return f"{label}-{digest}"


def defaults(kind: type[Run]) -> dict[str, Any]:
    """What a record means by leaving a setting out."""
    fields = dataclasses.fields(kind)
    values: Any = {x.name: {} if x.default_factory is dict else x.default for x in fields}
    return values | dict(betas=(0.9, 0.999), optimiser="adam")


def identity(run: Run) -> dict[str, Any]:
    """The settings. To name the recipe that is implied anyway changes nothing, and nor does
    it matter where audio lies, if its content is known."""
    implied = not run.recipe or run.task is implied_recipe(run)
    start = earlier.key if (earlier := run.earlier) else run.start and run.start["sha256"]
    fields = vars(run) | {"start": start} | ({"recipe": None} if implied else {})
    return fields | ({"data": None} if run.audio else {"audio": None})


def audio(run: Run) -> str:
    """A digest of the files that a run reads in its folder, or of its download, if known."""
    reader = run.reader
    if not (run.data and reader.layout and reader.origin != "mini"):
        return reader.digest
    if "speakers" not in run.trial or not (root := run.root).is_dir():
        return reader.digest_of(run.root)
    files = {path for each in (reader, run.tested_reader) for path in each.files(root)}
    return digests.of_folder(reader.top(root), files)


def revisions(run: Run) -> dict[str, int | str]:
    """The revision of each part of a run that has been revised, and a digest of each file that
    its loss loads."""
    parts = dict(scorer=run.task.scorer, corpus=run.reader)
    if not run.is_oracle:
        parts |= dict(model=presets.architecture(run.model), objective=OBJECTIVES[run.objective])
    found: dict[str, int | str] = {kind: part.revision for kind, part in parts.items()}
    if not run.is_oracle:
        declared = losses.declaration(run.loss)
        terms = [each for _, each in declared.parts] or [declared]
        if any(user_code.is_own(each.name) for each in terms):
            found["own loss"] = OWN_LOSS
            terms = list(losses.LOSSES.values())  # it may call any of them
        found |= {each.name: each.revision for each in terms}
        if (network := Path(run.loss_options.get("network", "")).expanduser()).is_file():
            found["network"] = sha256(network)[:16]
    return {name: revision for name, revision in found.items() if revision != 1}


def audio_settings(run: Run) -> list[Any]:
    """The settings that decide which files are read."""
    options = {k: v for k, v in run.corpus_options.items() if k not in run.reader.training_options}
    return [run.corpus, run.data, options, run.trial.get("speakers")]
