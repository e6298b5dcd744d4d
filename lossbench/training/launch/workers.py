"""Train several runs at once: in processes of this machine, or as a cluster's jobs."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from ..._core import user_code
from ..._core.errors import InputError
from ..._core.registry import REGISTRIES
from ..machine.reading import host_gigabytes
from ..one_run import out_of_memory, train
from ..run import Run
from ..stored import state
from ..stored.files import Files
from .cluster import Cluster, Job

ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # glibc would hand each large tensor back to the kernel, and fault it in again next step.
    "MALLOC_MMAP_THRESHOLD_": str(2**30),
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
}


def pool(count: int) -> Any:
    """Processes with one thread each. Unlike the standard pool, it needs no __main__ guard."""
    from loky import ProcessPoolExecutor

    # loky replaces a worker that has idled or grown between runs, which loses nothing.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted)", module="loky")
    # With a timeout, workers do not outlive a parent that was killed.
    return ProcessPoolExecutor(count, timeout=30, env=ONE_THREAD)


def side_by_side(
    runs: list[Run],
    folder: Path,
    device: str,
    most: int,
    cluster: Cluster | None,
    watch: Callable[[list[Run], list[Run]], None],
    slots: list[str],
) -> None:
    """Train `most` at a time. `watch` is told which runs are unfinished, and which have begun.

    Each run takes the least busy of the `slots`: devices, or a local cluster's sets of GPUs.
    If a run fails, or the call is interrupted, the others stop too; but Slurm's jobs go on.
    """
    waiting, underway, taken = list(runs), dict[Run, Any](), dict[Run, str]()
    with ExitStack() as stack:
        if not cluster:
            stack.callback((workers := pool(most)).shutdown, kill_workers=True)
        elif cluster.kind == "local":
            stack.callback(lambda: [job.cancel() for job in underway.values()])
        while waiting or underway:
            unfinished = {*waiting, *underway}
            ready = [x for x in waiting if x.prerequisite not in unfinished]
            for run in ready[: most - len(underway)]:
                waiting.remove(run)
                slot = taken[run] = min(slots, key=[taken[each] for each in underway].count)
                code = user_code.code_of(str(run))
                work = partial(_train, run, folder, device if cluster else slot, code)
                step = partial(state.step, Files(folder, run).state)
                asked = cluster and cluster.with_memory(host_gigabytes(run))
                job = asked and Job(asked, work, run.key, folder / "jobs", slot, step)
                underway[run] = job or workers.submit(work)
            time.sleep(2 if cluster else 0.5)
            begun = list(underway)
            for run in [run for run, job in underway.items() if job.done()]:
                _raise_any_failure(run, underway.pop(run))
            watch([*waiting, *underway], begun)


def _raise_any_failure(run: Run, job: Any) -> None:
    try:
        job.result()
    except BrokenExecutor as error:
        if "SIGKILL" not in str(error):  # which is how a system that has no memory left ends one
            raise
        words = out_of_memory(
            run, "was stopped: a worker was killed, most likely for want of memory"
        )
        raise InputError(f"{words}. Fewer jobs also need less") from error


def _train(run: Run, folder: Path, device: str, code: list[tuple[str, str, Any, str]]) -> None:
    for kind, name, entry, fingerprint in code:
        REGISTRIES[kind][name], REGISTRIES[kind].fingerprints[name] = entry, fingerprint
    train(run, folder, device)
