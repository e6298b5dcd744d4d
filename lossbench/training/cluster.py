"""Runs as jobs of a Slurm cluster, or of this machine, through submitit."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import torch

from .._common import InputError, choose, number
from . import processes

EXAMPLE = "slurm,partition=gpu,gpus=4,hours=24"
MOST_REQUEUES = 1000


class Cluster(NamedTuple):
    """What each run asks for. `gpus` and `processes` are for one node, and `cpus` for a process."""

    kind: str
    nodes: int
    gpus: int
    processes: int
    cpus: int
    minutes: int
    sbatch: dict[str, str]


def parse(value: Any, device: str) -> Cluster | None:
    """From text like `EXAMPLE`, or a mapping of those options, which means Slurm."""
    if value in (None, ""):
        return None
    if isinstance(value, Mapping):
        kind, given = "slurm", {str(k): str(v) for k, v in value.items()}
    else:  # a value may have commas in it, as a list of partitions does
        kind, *pairs = re.split(r"\s*,\s*(?=[\w-]+\s*=)", str(value).strip())
        given = {k.strip(): v.strip() for k, _, v in (each.partition("=") for each in pairs)}
        if len(given) < len(pairs):
            raise InputError(f"The cluster has an option twice: {value}")
    if kind not in ("slurm", "local"):
        raise InputError(f"cluster is slurm or local, with options as in {EXAMPLE}; got {value!r}")
    choose("device for a cluster", device, ("auto", "cuda", "cpu"))
    has_one = device != "cpu" and (kind == "slurm" or torch.cuda.is_available())
    gpus = number("gpus", given.pop("gpus", int(has_one)), int, 0)
    counts = dict(nodes=1, processes=max(1, gpus), cpus=8 if gpus else 1)
    counts = {name: number(name, given.pop(name, usual), int, 1) for name, usual in counts.items()}
    hours = given.pop("hours", 24) if kind == "slurm" else 24 * 365
    minutes = round(60 * number("hours", hours, float, 0.05))
    if kind == "local" and (given or counts["nodes"] > 1):
        raise InputError(f"{next(iter(given), 'nodes')} is for slurm, and not for local")
    for name, text in given.items():
        if not re.fullmatch(r"[a-z][a-z_-]+", name) or not text or not text.isprintable():
            raise InputError(f"{name}={text!r} is not an option of sbatch, like partition=gpu")
    return Cluster(kind, gpus=gpus, minutes=minutes, sbatch=given, **counts)


class _Task:
    """Starts again when it is preempted or out of time. A run resumes from its own files."""

    def __call__(self, work: Callable[[], None], cluster: Cluster) -> Exception | None:
        from submitit.helpers import TorchDistributedEnvironment

        torch.set_num_threads(cluster.cpus)
        if cluster.nodes * cluster.processes > 1:
            TorchDistributedEnvironment().export(set_cuda_visible_devices=False, overwrite=True)
        try:
            work()
        except InputError as error:
            if processes.count() > 1:  # a failure, so that the others are stopped
                raise
            return error
        return None

    def checkpoint(self, *arguments: Any) -> Any:
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self, *arguments)


class Job:
    """One run's job. Its script and its logs go to `folder`."""

    def __init__(self, cluster: Cluster, work: Callable[[], None], name: str, folder: Path) -> None:
        import submitit

        shape: dict[str, Any] = dict(tasks_per_node=cluster.processes, timeout_min=cluster.minutes)
        shape |= {"gpus_per_node": cluster.gpus} if cluster.gpus else {}
        executor: submitit.Executor
        if cluster.kind == "local":
            executor = submitit.LocalExecutor(folder, MOST_REQUEUES)
            visible = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
            shape["visible_gpus"] = tuple(int(each) for each in visible if each.isdigit())
        elif submitit.SlurmExecutor.affinity() < 0:
            raise InputError("There is no Slurm here. The cluster local uses this machine")
        else:
            executor = submitit.AutoExecutor(folder, "slurm", slurm_max_num_timeout=MOST_REQUEUES)
            shape |= dict(name=name, nodes=cluster.nodes, cpus_per_task=cluster.cpus)
            # If an earlier call left this job in the queue, wait for it, and find its record.
            shape["slurm_additional_parameters"] = {"dependency": "singleton"} | cluster.sbatch
        executor.update_parameters(**shape)
        try:
            with submitit.helpers.clean_env():  # the notebook may be in a job of its own
                self._job = executor.submit(_Task(), work, cluster)
        except submitit.core.utils.FailedJobError as error:
            raise InputError(f"Slurm refused the job: {error}") from error
        self.name = name

    def done(self) -> bool:
        return self._job.done()

    def result(self) -> None:
        from submitit.core.utils import UncompletedJobError

        try:
            errors = [each for each in self._job.results() if each]
        except UncompletedJobError as error:
            cause = re.findall(r"^[\w.]*(?:Error|Exception): .*", str(error), re.MULTILINE)
            log = self._job.task(0).paths.stderr
            raise InputError(f"{self.name} failed. See {log}. {''.join(cause[-1:])}") from error
        if errors:
            raise errors[0]

    def cancel(self) -> None:
        self._job.cancel(check=False)
