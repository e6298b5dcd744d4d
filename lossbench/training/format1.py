"""Take over the work of a run that was stored in format 1.

Format 1 named a run by its folder's path, and not by its audio or by the revisions of its code.
So such a run is taken over only if its files are unchanged, and it repeats its first step today.
"""

import hashlib
import math
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch

from .. import models
from .._core.errors import InputError
from .._core.files import atomic
from .._core.fingerprint import fingerprint
from ..data.folders import splits
from ..data.folders.base import OwnFolder
from . import schedules, speaker_id
from .machine import processes
from .run import Run, StoredRun
from .stored import state
from .stored.files import Files
from .stored.records import Record
from .trainer import Trainer

FIRST_LOSS_TOLERANCE, VALIDATION_TOLERANCE_DB = 0.02, 0.05
"""Another device draws other dropout, and rounds in another way."""
REFITTED = {"jnd", "surrogate"}
"""Their default networks have changed, though by less than a first loss would show."""


def names(run: Run) -> Iterator[StoredRun]:
    """The run as format 1 may have stored it: with its path as typed or in full, and then also
    with a hash of its files' sizes and dates."""
    for in_full, dated in (False, False), (True, False), (True, True):
        with suppress(InputError, OSError):
            if (stored := _as_stored(run, in_full, dated)) != run:
                yield stored


def _as_stored(run: Run, in_full: bool, dated: bool) -> StoredRun:
    settings: dict[str, Any] = run.to_dict() | dict(audio="", revisions={})
    if run.start and (earlier := run.but(trial={}).prerequisite):
        settings["start"] = {"run": _as_stored(earlier, in_full, dated).to_dict()}
    if run.data and in_full:
        settings["data"] = str(root := run.root.resolve())
        if dated and isinstance(run.reader, OwnFolder):
            settings["corpus_options"]["fingerprint"] = _dates(run, root)
    return StoredRun(**settings)


def _dates(run: Run, root: Path) -> str:
    files = [(Path(os.path.relpath(x, root)).as_posix(), x.stat()) for x in run.reader.files(root)]
    if run.corpus == "recordings":
        listing = ascii([(_replaced(name), (x.st_size, x.st_mtime_ns)) for name, x in files])
    else:
        listing = str([(name, x.st_size, x.st_mtime_ns) for name, x in files])
    return hashlib.sha256(listing.encode()).hexdigest()[:12]


def _replaced(name: str) -> str:
    return os.fsencode(name).decode(errors="replace")


def take_over(run: Run, folder: Path, device: torch.device) -> tuple[Record, Path] | None:
    """Move an unfinished run to its new name, or return a finished one's record and checkpoint.

    Those two stay where they are, since a stored table may list them.
    """
    if REFITTED & set(re.findall(r"[\w@]+", run.loss)) and "network" not in run.loss_options:
        return None
    files = Files(folder, run)
    found = processes.by_leader(lambda: None if files.state.exists() else _find(run, folder))
    if not found:
        return None
    stored, first_loss = found
    old = Files(folder, stored)
    processes.by_leader(lambda: _keep_speaker_network(stored, run, folder))
    trainer = Trainer(run, device, folder)
    repeats = _repeats_its_first_step(trainer, first_loss)
    if not processes.by_leader(lambda: repeats):
        return None
    if not processes.by_leader(old.is_finished):
        processes.by_leader(lambda: old.state.replace(files.state))
        return None
    record = Record.load(old.record)
    trainer.model.load_state_dict(models.load(old.model).state_dict())
    scorer = run.task.scorer(run, trainer.model, trainer.corpus)
    with torch.no_grad():
        score, _ = processes.by_leader(lambda: scorer.validate(trainer.objective))
    is_same = abs(score - record.validation_score) < VALIDATION_TOLERANCE_DB
    return (record, old.model) if is_same else None


def _find(run: Run, folder: Path) -> tuple[StoredRun, float] | None:
    """A stored run whose audio is unchanged, and its first loss."""
    for stored in names(run):
        old = Files(folder, stored)
        if old.is_finished():
            path, losses = old.record, Record.load(old.record).first_losses
        else:
            path, losses = old.state, state.log(old.state).get("first_losses", [])
        if losses and _same_audio(stored, path):
            return stored, losses[0]
    return None


def _same_audio(stored: Run, written: Path) -> bool:
    if not stored.data:
        return True
    root, reader = stored.root, stored.reader
    if isinstance(reader, OwnFolder) and splits.REPEAT in reader.survey(root).reasons.values():
        return False  # it trained on what it was tested on
    if "fingerprint" in stored.corpus_options:
        return stored.corpus_options["fingerprint"] == _dates(stored, root)
    files = reader.files(root)
    changed = max(path.stat().st_mtime_ns for path in {*files, *(each.parent for each in files)})
    return changed <= written.stat().st_mtime_ns


def _keep_speaker_network(stored: Run, run: Run, folder: Path) -> None:
    old, new = (folder / speaker_id.file_name(each) for each in (stored, run))
    if old.exists() and not new.exists():
        with atomic(new) as scratch:
            shutil.copyfile(old, scratch)


def _repeats_its_first_step(trainer: Trainer, first_loss: float) -> bool:
    """A loss of the user's that learns or counts was shared or frozen then, so it does not."""
    trainer.calibrate()
    before = fingerprint([each.code for each in trainer.own_losses])
    values = trainer.step(0, trainer.batches[0], schedules.learning_rate(trainer.run, 0, []))
    if not values or fingerprint([each.code for each in trainer.own_losses]) != before:
        return False
    return math.isclose(values["separator"], first_loss, rel_tol=FIRST_LOSS_TOLERANCE)
