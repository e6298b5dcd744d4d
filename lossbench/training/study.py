"""Get the records of many runs: read those that exist, and train the rest."""

import json
import sys
import warnings
from collections.abc import Iterable
from concurrent.futures import FIRST_EXCEPTION, wait
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .. import _own, models
from .._common import SHIPPED, number
from ..data.music import SPLITS
from . import devices, state
from .loop import Files, train
from .records import Record
from .run import Run
from .tasks import ORACLES

RECORDED = SHIPPED / "results"
_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # glibc would hand each large tensor back to the kernel, and fault it in again next step.
    "MALLOC_MMAP_THRESHOLD_": str(2**30),
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
}


def results(
    runs: Iterable[Run],
    *,
    folder: str | Path = "runs",
    retrain: bool = False,
    device: str = "auto",
    jobs: int | None = None,
    progress: bool = True,
) -> list[Record]:
    """Each run's record, in order.

    A record in `folder` comes first, then one that ships with the book, unless `retrain` is set.
    Other runs train, or resume, into `folder`. On a CPU, `jobs` of them train side by side, one
    thread each; by default one for each core.
    """
    runs, folder = list(runs), Path(folder).expanduser().resolve()
    on_cpu = devices.resolve(device).type == "cpu"
    most = number("jobs", jobs, int, 1) if jobs else devices.cores() if on_cpu else 1
    missing = [run for run in dict.fromkeys(runs) if not find_record(run.key, folder, retrain)]
    needed = [each for run in missing for each in (run, run.tested)]
    for run in {str([x.corpus, x.data, x.corpus_options]): x for x in needed}.values():
        corpus = run.open_corpus()
        for split in SPLITS:  # download, or fail, once and before any training
            corpus.items(split)
    if missing:
        # Trials come after the runs whose models they score.
        lenders = [run.but(trial={}) for run in missing if run.borrows]
        lenders = [run for run in lenders if not Files(folder, run).record.exists()]
        missing = list(dict.fromkeys(lenders + missing))
        total, count = sum(_steps(run) for run in missing), len(missing)
        done = sum(state.step(Files(folder, run).state) for run in missing)
        label = f"Training {count} run{'s' * (count > 1)}"
        if on_cpu and not jobs and most < count < 2 * most:
            most = count  # sharing the cores ends sooner than a second round with idle ones
        hidden = not progress or not total
        with tqdm(None, label, total, initial=done, disable=hidden, file=sys.stdout) as bar:
            # Starting processes takes seconds, which is longer than a few steps do.
            if min(most, count) > 1 and total > 100 * count:
                _side_by_side(missing, folder, device, min(most, count), bar)
            else:
                for run in missing:
                    train(run, folder, device, bar.update)
    return [Record.load(path) for run in runs if (path := find_record(run.key, folder, retrain))]


def trained_model(run: Run, *, folder: str | Path = "runs") -> models.Separator:
    """A finished run's best model: from `folder`, or else from those that ship with the book."""
    for place in Path(folder).expanduser(), SHIPPED / "checkpoints" / "players":
        if (path := Files(place, run).model).exists():
            return models.load(path)
    for path in SHIPPED.glob("checkpoints/*.json"):
        if Run.from_dict(json.loads(path.read_bytes())) == run:
            return models.load(path.stem)
    raise FileNotFoundError(f"{run.key} has no model in {folder}. Train it with retrain")


def find_record(key: str, folder: Path, retrain: bool = False) -> Path | None:
    """A run's record in `folder`, or else, unless retraining, the one that ships with the book."""
    paths = (place / f"{key}.json" for place in ([folder] if retrain else [folder, RECORDED]))
    return next((path for path in paths if path.exists()), None)


def _steps(run: Run) -> int:
    return 0 if run.model in ORACLES or run.trial else run.steps


def _code(run: Run) -> dict[str, Any]:
    """The user's own loss and model, if the run has any."""
    return {name: code for name, code in _own.KNOWN.items() if name in run.loss + run.model}


def _train(run: Run, folder: Path, device: str, code: dict[str, Any]) -> None:
    _own.KNOWN.update(code)
    train(run, folder, device)


def _side_by_side(runs: list[Run], folder: Path, device: str, jobs: int, bar: tqdm) -> None:
    from loky import ProcessPoolExecutor  # unlike the standard one, needs no __main__ guard

    # loky replaces a worker that has idled or grown between runs, which loses nothing.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted)", module="loky")
    # With a timeout, workers do not outlive a parent that was killed.
    pool = ProcessPoolExecutor(jobs, timeout=30, env=_WORKER_ENVIRONMENT)
    try:
        pending = {pool.submit(_train, run, folder, device, _code(run)): run for run in runs}
        finished = 0
        while pending:
            for future in wait(pending, 1, FIRST_EXCEPTION).done:
                future.result()
                finished += _steps(pending.pop(future))
            underway = sum(state.step(Files(folder, run).state) for run in pending.values())
            if finished + underway > bar.n:
                bar.update(finished + underway - bar.n)
    finally:
        pool.shutdown(kill_workers=True)
