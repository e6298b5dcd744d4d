"""Runs' curves in TensorBoard. They are read from the runs' files, wherever those train."""

from collections.abc import Callable, Iterable
from pathlib import Path

from ..._core.errors import InputError
from ..run import Run
from ..stored import state
from ..stored.files import Files
from ..stored.records import Record
from ..stored.shipped import Packed


class Board:
    """Writes to `folder/tensorboard`. `find` gives the path of a finished run's record."""

    def __init__(self, folder: Path, find: Callable[[Run], Path | Packed | None]) -> None:
        try:
            from torch.utils.tensorboard import SummaryWriter
        except ImportError as error:
            raise InputError("Install TensorBoard first: pip install tensorboard") from error
        self._writer, self._folder, self._find = SummaryWriter, folder, find
        self._written: dict[str, float] = {}

    def update(self, runs: Iterable[Run]) -> None:
        """Add the points that these runs have saved since the last call."""
        for run in runs:
            self._update(run)

    def _update(self, run: Run) -> None:
        since, unfinished = self._written.get(run.key, 0), Files(self._folder, run).state
        if path := self._find(run):
            log = vars(Record.load(path))
        elif state.step(unfinished) <= since or not (log := state.log(unfinished)):
            return
        if (last := max(log["validation"].get("step", [0]))) <= since:
            return
        # Purging hides what an earlier call wrote of the same steps.
        place = self._folder / "tensorboard" / run.key
        with self._writer(place, purge_step=int(since) + 1) as writer:
            for group, series in ("training", log["curves"]), ("validation", log["validation"]):
                for name in series.keys() - {"step"}:
                    for step, value in zip(series["step"], series[name], strict=True):
                        if since < step <= last:
                            writer.add_scalar(f"{group}/{name}", value, step)
        self._written[run.key] = last
