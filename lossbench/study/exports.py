"""Hand a trained model to its user, under a name of their choice."""

import filecmp
import shutil
from pathlib import Path

from .._core.errors import InputError
from .._core.files import atomic
from ..training import Run
from ..training.stored.files import Files


def check_export(run: Run, folder: Path, out: str | Path | None) -> None:
    """Refuse an `out` that holds anything but this run's model, from a `folder` of runs."""
    if out in (None, ""):
        return
    if not isinstance(out, str | Path):
        raise InputError(f"out must be the path of a new file; got {out!r}")
    path, kept = Path(out).expanduser(), Files(folder, run).model
    if path.exists() and not (kept.exists() and filecmp.cmp(path, kept, shallow=False)):
        raise InputError(f"{path} exists: give another name as out, or move it away")


def export(run: Run, folder: Path, out: str | Path | None) -> Path:
    """Copy a finished run's model to `out`, if that is given. Returns where the model is."""
    check_export(run, folder, out)
    kept = Files(folder, run).model
    if not out:
        return kept
    with atomic(path := Path(out).expanduser().resolve()) as scratch:
        shutil.copyfile(kept, scratch)
    return path
