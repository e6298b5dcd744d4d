"""What decides a run's result besides its settings: its audio, and the code that computes it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import _digests, _own, losses
from .._common import InputError, sha256
from ..models import presets

if TYPE_CHECKING:
    from .run import Run

OWN_LOSS = 2
"""The revision of how a user's loss is run: as a fresh copy, whose parameters learn."""


def audio(run: Run) -> str:
    """A digest of the files that a run reads in its folder, or of its download, if known."""
    reader = run.reader
    if not (run.data and reader.layout and reader.origin != "mini"):
        return reader.digest
    if not (root := run.root).is_dir():
        raise InputError(f"The data path {root} is not a folder")
    readers = [reader, run.tested_reader] if "speakers" in run.trial else [reader]
    files = {path for each in readers for path in each.files(root)}
    return _digests.of_folder(reader.top(root), files)


def revisions(run: Run, objective: Any) -> dict[str, int | str]:
    """The revision of each part of a run that has been revised, and a digest of each file that
    its loss loads."""
    parts = dict(scorer=run.task.scorer, corpus=run.reader)
    if not run.is_oracle:
        parts |= dict(model=presets.architecture(run.model), objective=objective)
    found: dict[str, int | str] = {kind: part.revision for kind, part in parts.items()}
    if not run.is_oracle:
        declared = losses.declaration(run.loss)
        terms = [each for _, each in declared.parts] or [declared]
        if any(_own.is_own(each.name) for each in terms):
            found["own loss"] = OWN_LOSS
            terms = list(losses.LOSSES.values())  # it may call any of them
        found |= {each.name: each.revision for each in terms}
        if (network := Path(run.loss_options.get("network", "")).expanduser()).is_file():
            found["network"] = sha256(network)[:16]
    return {name: revision for name, revision in found.items() if revision != 1}
