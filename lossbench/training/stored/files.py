"""Where a run's files are in a folder of runs, and whether they are all there."""

from pathlib import Path

from safetensors import SafetensorError, safe_open

from ..._core.file_names import utf8_path
from ..._core.files import sweep
from ..run import Run


class Files:
    """One run's files in a folder of runs."""

    def __init__(self, folder: Path, run: Run) -> None:
        key, self._has_model = run.key, not (run.is_oracle or run.evaluation_only)
        self.record = folder / f"{key}.json"
        self.model = folder / f"{key}.safetensors"
        self.state = folder / "unfinished" / f"{key}.safetensors"
        self.lock = folder / "unfinished" / f"{key}.lock"

    def is_finished(self) -> bool:
        """Whether the record is there, and with it any weights that the run trained."""
        return self.record.exists() and not self.lacks_model()

    def lacks_model(self) -> bool:
        """Whether the run trains a model, whose file is missing or damaged."""
        try:
            with utf8_path(self.model) as path, safe_open(path, "np"):
                return False
        except (OSError, SafetensorError):
            return self._has_model

    def settle(self) -> bool:
        """With the lock held, remove what a killed process left. Says whether the run has ended."""
        for path in self.record, self.model, self.state:
            sweep(path)
        if ended := self.is_finished():
            self.state.unlink(missing_ok=True)
        return ended
