"""Get the records of many runs: read those that exist, and train the rest."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import models
from ..._core.errors import InputError, number
from ..._core.files import SHIPPED
from ...data.examples import SPLITS
from ...data.mixing.music import Music
from .. import dry_runs, format1
from ..machine import processes
from ..run import Run, StoredRun
from ..stored.files import Files
from ..stored.lookup import find_record, shipped_run
from ..stored.records import Record
from ..stored.shipped import Packed
from . import dispatch
from .board import Board
from .cluster import parse


def results(
    runs: Iterable[Run],
    *,
    folder: str | Path = "runs",
    retrain: bool = False,
    device: str = "auto",
    jobs: int | None = None,
    progress: bool = True,
    cluster: Any = None,
    tensorboard: bool = False,
) -> list[Record]:
    """Each run's record, in order. Runs that have none yet train, or resume.

    Under torchrun, all the processes share each run.

    Args:
        runs: The trainings.
        folder: Where records, models and unfinished runs are kept. A record there comes first.
        retrain: Ignore the records that ship with the book, and those whose models are lost.
        device: `auto`, `cpu`, `cuda`, `cuda:N` or `mps`.
        jobs: How many runs train side by side, one thread each. By default, one for each GPU, or
            else for each core.
        progress: Show a progress bar.
        cluster: Train each run as a job, as in `slurm,gpus=4`.
        tensorboard: Also write the curves to `folder/tensorboard`.
    """
    runs, folder = current(runs), Path(folder).expanduser().resolve()
    where, jobs = parse(cluster, device), jobs and number("jobs", jobs, int, 1)
    if where and processes.count() > 1:
        raise InputError("A cluster starts its own processes: leave out torchrun")
    if where:  # a job that was promised a GPU must not fall back on its CPU
        device = "cuda" if where.gpus else "cpu"
    else:
        processes.join(device)

    def find(run: Run) -> Path | Packed | None:
        return find_record(run.key, folder, retrain)

    def is_missing(run: Run) -> bool:
        return not Files(folder, run).is_finished() if retrain else not find(run)

    draw = Board(folder, find).update if tensorboard and not processes.rank() else lambda _: None
    if missing := processes.by_leader(lambda: _prepared(list(filter(is_missing, runs)), folder)):
        dispatch.train_all(missing, folder, device, jobs, where, progress, draw)
    draw(runs)
    found = processes.by_leader(lambda: [_record(x, path) for x in runs if (path := find(x))])
    if progress and not processes.rank():
        notes = dict.fromkeys(note for record in found for note in record.notes)
        for line in filter(None, [*notes, dry_runs.summary(found)]):
            print(line, flush=True)
    return found


def current(runs: Iterable[Run]) -> list[Run]:
    """The runs on their audio as it is now, which may have changed since they were described."""
    digests: dict[str, str] = {}
    return [run.current(digests) for run in runs]


def _record(run: Run, path: Path | Packed) -> Record:
    if (record := Record.load(path)).run.key != run.key:
        raise InputError(f"{path} is the record of another run. Move it away")
    if record.run.data != run.data:  # the same audio, in another place
        return replace(record, run=StoredRun.from_dict(run.to_dict()))
    return record


def _prepared(missing: list[Run], folder: Path) -> list[Run]:
    """The runs to train, in order. Their corpora download, or fail, once and before any does."""
    needed = [each for run in missing for each in (run, run.tested, run.prerequisite) if each]
    for run in {str([x.corpus, x.data, x.corpus_options, x.dry_run]): x for x in needed}.values():
        corpus = run.open_corpus()
        for split in SPLITS:
            corpus.items(split)
        if isinstance(corpus, Music) and not run.dry_run:
            corpus.prepare()

    def chain(run: Run) -> list[Run]:
        """`run`, after those of its prerequisites whose weights are not in the folder."""
        earlier = run.prerequisite
        return (
            [*chain(earlier), run]
            if earlier and not Files(folder, earlier).is_finished()
            else [run]
        )

    chains = [chain(run) for run in missing]
    return list(dict.fromkeys([x for each in chains for x in each[:-1]] + missing))


def trained_model(run: Run, *, folder: str | Path = "runs") -> models.Separator:
    """A finished run's best model: from `folder`, or else from those that ship with the book."""
    folder = Path(folder).expanduser()
    if not isinstance(run, StoredRun):  # which stands for its own record, whatever has changed
        with suppress(InputError):
            run = run.current()
    for place in folder, SHIPPED / "checkpoints" / "players":
        if (path := Files(place, run).model).exists():
            return models.load(path)
    for path in SHIPPED.glob("checkpoints/*.json"):
        if shipped_run(path.stem) == run:
            return models.load(path.stem)
    if not Files(folder, run).record.exists():
        for stored in format1.names(run):
            if (path := Files(folder, stored).model).exists():
                return models.load(path)
    raise FileNotFoundError(f"{Files(folder, run).model} is missing. Train its run with retrain")
