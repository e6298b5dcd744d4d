"""What a finished run leaves behind, as one JSON file."""

from __future__ import annotations

import json
import math
import platform
import subprocess
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from .. import __version__
from .._common import ROOT, InputError, atomic, check_format
from . import devices, processes
from .run import Run

FORMAT = 1


class Scores(NamedTuple):
    """Test scores: each metric's value is [item, source], with NaN for unscorable."""

    items: list[str]
    sources: list[str]
    values: dict[str, np.ndarray]


@dataclass(frozen=True)
class Record:
    """A run's settings, origin, curves and test scores."""

    run: Run
    """Its settings."""
    origin: dict[str, Any]
    """The commit, date, library versions, hardware and precision. A dry run adds `in_full`, which
    holds the whole run's estimated `seconds`, and the peak of its memory in `bytes`."""
    wall_seconds: float
    """The time that it took to train and to score."""
    parameters: int
    """The separator's number of weights, or 0 if this run trained none."""
    first_losses: list[float]
    """The first steps always run in float32, so that another machine can replay them."""
    curves: dict[str, list[float]]
    """`step`, and each network's mean training loss since the previous point."""
    validation: dict[str, list[float]]
    """`step`, the task's score (such as `sdr`), `loss` and `learning_rate`."""
    best_step: int
    """The step of the checkpoint that was tested (the best in validation, or a fold's last)."""
    skipped_steps: int
    """How many steps had a loss or a gradient that was not finite."""
    scores: Scores
    """The test `items`, the `sources`, and each metric's `values` as [item, source]."""

    def __repr__(self) -> str:
        return f"<Record {self.run.key}>"

    @property
    def validation_score(self) -> float:
        """The validation score of the checkpoint that was tested."""
        score = self.validation[self.run.task.metric][self.validation["step"].index(self.best_step)]
        return -math.inf if math.isnan(score) else score

    def save(self, path: Path) -> None:
        measured = vars(self) | {"run": None, "scores": self.scores._asdict()}
        fields = {"format": FORMAT} | _to_json(measured) | {"run": self.run.to_dict()}
        lines = (f'"{k}": {json.dumps(v, separators=(",", ":"))}' for k, v in fields.items())
        with atomic(path) as scratch:
            scratch.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | Path) -> Record:
        try:
            fields = json.loads(Path(path).read_text(encoding="utf-8"))
            check_format(Path(path), fields.pop("format"), FORMAT)
            scores = Scores(**fields.pop("scores"))
            scores.values.update({k: np.array(v, float) for k, v in scores.values.items()})
            for series in *fields["curves"].values(), *fields["validation"].values():
                series[:] = [math.nan if value is None else value for value in series]
            return cls(run=Run.from_dict(fields.pop("run")), scores=scores, **fields)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path} is not a lossbench record, or it is damaged") from error


def _to_json(value: Any) -> Any:
    """Seven significant digits, and null for what is not finite."""
    if isinstance(value, dict):
        return {key: _to_json(each) for key, each in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_to_json(each) for each in value]
    if isinstance(value, float):
        return float(f"{value:.7g}") if math.isfinite(value) else None
    return value


def origin(device: torch.device, dtype: torch.dtype) -> dict[str, Any]:
    libraries = {name: version(name) for name in ("torch", "numpy", "soundfile", "soxr")}
    return {
        "commit": _commit(),
        "date": datetime.now(UTC).date().isoformat(),
        "versions": {"lossbench": __version__, "python": platform.python_version(), **libraries},
        "hardware": devices.describe(device),
        "device": device.type,
        "processes": processes.count(),
        "threads": torch.get_num_threads(),
        "dtype": str(dtype).removeprefix("torch."),
        **({"tf32": "cudnn"} if devices.has_tf32(device) else {}),
    }


def _commit() -> str | None:
    """The checkout's commit, marked if it has uncommitted changes. An installed copy has none."""
    if not (ROOT / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--abbrev=12", "--dirty", "--exclude=*"]
    try:
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    except OSError:
        return None
