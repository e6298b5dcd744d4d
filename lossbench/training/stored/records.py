"""What a finished run leaves behind, as one JSON file."""

from __future__ import annotations

import json
import math
import platform
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from ... import __version__
from ..._core.errors import InputError, check_format
from ..._core.files import ROOT, atomic
from ..machine import devices, processes
from ..run import Run, StoredRun
from .shipped import Packed

FORMAT = 2
WEIGHT = "seconds"
"""Where this is among a record's metrics, its items count in proportion to it."""


class Scores(NamedTuple):
    """Test scores: each metric's value is [item, source], with NaN for unscorable."""

    items: list[str]
    sources: list[str]
    values: dict[str, np.ndarray]

    def weighted(self, metric: str) -> np.ndarray:
        """A metric's values, such that their plain mean is its mean by `WEIGHT`, if there is one.

        Each item's deviation from that mean is scaled by its weight. That is its influence on the
        mean, so a jackknife over these values also gives the weighted mean's variance.
        """
        values = self.values[metric]
        if WEIGHT not in self.values or np.isnan(values).all():
            return values
        weights = np.where(np.isnan(values), np.nan, self.values[WEIGHT])
        mean = np.nansum(weights * values) / np.nansum(weights)
        return mean + (values - mean) * weights / np.nanmean(weights)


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
    groups: dict[str, list[str]] | None = None
    """For a folder's mixtures, the speakers or clips of each test item, which intervals need."""
    notes: list[str] = field(default_factory=list)
    """What was left out of its scores or its validation, and why."""

    def __repr__(self) -> str:
        return f"<Record {self.run.key}>"

    @property
    def test_score(self) -> float:
        """The task's own metric, over all the test items."""
        return float(self.run.task.aggregate(self.scores.weighted(self.run.task.metric)))

    @property
    def validation_score(self) -> float:
        """The validation score of the checkpoint that was tested."""
        score = self.validation[self.run.task.metric][self.validation["step"].index(self.best_step)]
        return -math.inf if math.isnan(score) else score

    def save(self, path: Path) -> None:
        measured = vars(self) | {"run": None, "scores": self.scores._asdict()}
        fields = {"format": FORMAT} | to_json(measured) | {"run": self.run.to_dict()}
        lines = (f'"{k}": {json.dumps(v, separators=(",", ":"))}' for k, v in fields.items())
        with atomic(path) as scratch:
            scratch.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | Path | Packed) -> Record:
        with _reading(path if isinstance(path, Packed) else Path(path)) as fields:
            scores = Scores(**fields.pop("scores"))
            scores.values.update({k: np.array(v, float) for k, v in scores.values.items()})
            if any(len(each) != len(scores.items) for each in scores.values.values()):
                raise ValueError("its scores do not fit its items")
            for series in *fields["curves"].values(), *fields["validation"].values():
                series[:] = [math.nan if value is None else value for value in series]
            try:
                make = StoredRun.unchecked if isinstance(path, Packed) else StoredRun.from_dict
                run = make(fields.pop("run"))
            except InputError as error:
                raise InputError(
                    f"{path} needs code that this program has not declared, or a newer lossbench. "
                    f"Make the same declarations first, or move the file away. {error}"
                ) from error
            return cls(run=run, scores=scores, **fields)


def dtype(path: Path | Packed) -> str:
    """The precision in which a record's run trained."""
    with _reading(path) as fields:
        return fields["origin"]["dtype"]


@contextmanager
def _reading(path: Path | Packed) -> Iterator[dict[str, Any]]:
    """A record's fields. Whatever then fails to fit is reported as damage."""
    try:
        fields = json.loads(path.read_bytes())
        check_format(path, fields.pop("format"), FORMAT)
        yield fields
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a lossbench record, or it is damaged. Delete it to train that run again"
        ) from error


def to_json(value: Any) -> Any:
    """Seven significant digits, and null for what is not finite."""
    if isinstance(value, dict):
        return {key: to_json(each) for key, each in value.items()}
    if isinstance(value, list | np.ndarray):
        return [to_json(each) for each in value]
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
