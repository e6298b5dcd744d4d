"""Decide where the missing runs train and how many at once, and show their progress."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import torch

from ..._core.errors import counted
from .. import dry_runs
from ..machine import devices, processes
from ..one_run import train
from ..run import Run
from ..stored import state
from ..stored.files import Files
from .cluster import Cluster
from .progress import bar as progress_bar
from .workers import side_by_side


def train_all(
    runs: list[Run],
    folder: Path,
    device: str,
    jobs: int | None,
    cluster: Cluster | None,
    progress: bool,
    draw: Callable[[Iterable[Run]], None],
) -> None:
    """Train the runs, whose prerequisites come first. `draw` is told of those that are underway."""
    slots = cluster.slots() if cluster else devices.places(device)
    most = jobs or _at_once(len(runs), cluster, slots)
    if cluster:
        for run in runs:
            run.check_micro_batches(cluster.nodes * cluster.processes)

    def left(pending: list[Run]) -> int:
        return sum(_steps(run) - state.step(Files(folder, run).state) for run in pending)

    total, label = sum(map(_steps, runs)), _announcement(runs, cluster, slots[:most])
    hidden, most = not progress or not total or processes.rank() > 0, min(most, len(runs))
    with progress_bar(label, total, total - left(runs), hidden) as bar:

        def advance(steps: int, underway: Iterable[Run]) -> None:
            bar.update(steps)
            draw(underway)

        def watch(pending: list[Run], underway: list[Run]) -> None:
            advance(max(0, total - left(pending) - bar.n), underway)

        # Starting processes takes seconds, which is longer than a few steps do.
        if cluster or (most > 1 and total > 100 * len(runs) and processes.count() == 1):
            side_by_side(runs, folder, device, most, cluster, watch, slots)
        else:
            for run in runs:
                train(run, folder, device, partial(advance, 1, [run]))


def _at_once(count: int, cluster: Cluster | None, slots: list[str]) -> int:
    """How many of `count` runs train side by side, unless the user says."""
    cores = devices.cores()
    if cluster and cluster.kind == "slurm":
        return count
    if cluster:
        return len(slots) if cluster.gpus else max(1, cores // cluster.processes)
    if slots != ["cpu"]:
        return len(slots)
    # Sharing the cores ends sooner than a second round with idle ones.
    return count if cores < count < 2 * cores else cores


def _announcement(runs: list[Run], cluster: Cluster | None, slots: list[str]) -> str:
    """A line on what is about to train, and where."""
    if cluster:
        place = counted(cluster.gpus, "GPU") if cluster.gpus else "the CPU"
        on_cpu, place = not cluster.gpus, f"{place}, as {cluster.kind} jobs"
    else:
        first = torch.device(slots[0])
        on_cpu, place = first.type == "cpu", f"{', '.join(slots)} ({devices.describe(first)})"
    trained = sum(_steps(run) > 0 for run in runs)
    work = f"Training {counted(trained, 'run')}"
    if not trained:
        work = f"Scoring {counted(len(runs), 'run')}"
    elif trained < len(runs):
        work += f" and scoring {len(runs) - trained} more"
    words = f"{work} on {place}."
    if on_cpu and any(run.preset == "paper" and _steps(run) > 100 for run in runs):
        words += " Warning: without a GPU, the paper preset may take months. Try lossbench doctor."
    return words


def _steps(run: Run) -> int:
    steps = dry_runs.STEPS if run.dry_run else run.steps
    return 0 if run.is_oracle or run.trial else steps
