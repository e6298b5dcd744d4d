"""Where a run's record is: in the user's folder, or among the book's."""

import json
from pathlib import Path

from ..._core.files import SHIPPED
from ..run import Run
from . import shipped
from .shipped import Packed

RECORDED = SHIPPED / "results"


def shipped_run(name: str) -> Run:
    """The run that trained a shipped model, such as `speech`."""
    return Run.from_dict(json.loads((SHIPPED / "checkpoints" / f"{name}.json").read_bytes()))


def find_record(key: str, folder: Path, retrain: bool = False) -> Path | Packed | None:
    """A run's record in `folder`, or else, unless retraining, the one that ships with the book."""
    if (path := folder / f"{key}.json").exists():
        return path
    return None if retrain else shipped.find(key, RECORDED)
