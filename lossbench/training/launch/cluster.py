"""Runs as jobs of a Slurm cluster, or of this machine, through submitit."""

import os
import re
import subprocess
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import torch

from ..._core.errors import InputError, choose, number
from ..machine import processes

EXAMPLE = "slurm,partition=gpu,gpus=4,hours=24"
SITE_OPTIONS = {"account", "partition", "qos", "reservation"}
"""The options of sbatch that users set once for all their jobs, as SBATCH_ACCOUNT and so on."""
MOST_REQUEUES, MOST_STALLS, LOOK_EVERY = 1000, 3, 60.0


class Cluster(NamedTuple):
    """What each run asks for. `gpus` and `processes` are for one node, and `cpus` for a process."""

    kind: str
    nodes: int
    gpus: int
    processes: int
    cpus: int
    minutes: int
    sbatch: dict[str, str]

    def with_memory(self, gigabytes: int) -> "Cluster":
        """Ask Slurm for this much host memory for each GPU's process, unless an option does."""
        if self.kind != "slurm" or not self.gpus or any(k.startswith("mem") for k in self.sbatch):
            return self
        return self._replace(sbatch=self.sbatch | {"mem": f"{gigabytes * self.processes}G"})

    def slots(self) -> list[str]:
        """This machine's GPUs, in sets for one local job each, such as `0,1` and `2,3`."""
        if self.kind != "local" or not self.gpus:
            return [""]
        count = torch.cuda.device_count() if torch.cuda.is_available() else 0
        if count < self.gpus:
            raise InputError(
                f"The cluster asks for gpus={self.gpus}, and torch can use {count} here. "
                "lossbench doctor lists them, or says why there are none"
            )
        listed = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
        names = [x for x in listed if x] or [str(k) for k in range(count)]
        starts = range(0, count - self.gpus + 1, self.gpus)
        return [",".join(names[start : start + self.gpus]) for start in starts]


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
    if 0 < gpus < counts["processes"]:
        raise InputError(f"{counts['processes']} processes need as many gpus; got {gpus}")
    if kind == "local" and (given or counts["nodes"] > 1):
        raise InputError(f"{next(iter(given), 'nodes')} is for slurm, and not for local")
    for name, text in given.items():
        if not re.fullmatch(r"[a-z][a-z_-]+", name) or not text or not text.isprintable():
            raise InputError(f"{name}={text!r} is not an option of sbatch, like partition=gpu")
    return Cluster(kind, gpus=gpus, minutes=minutes, sbatch=given, **counts)


class _Task:
    """Starts again when it is preempted or out of time. A run resumes from its own files.

    `step` tells how far the run has come.
    """

    def __init__(self, step: Callable[[], int]) -> None:
        self.step, self.reached, self.stalls = step, step(), 0

    def __call__(self, work: Callable[[], None], cluster: Cluster) -> Exception | None:
        from submitit.helpers import TorchDistributedEnvironment

        torch.set_num_threads(cluster.cpus)
        if cluster.nodes * cluster.processes > 1:
            TorchDistributedEnvironment().export(set_cuda_visible_devices=False, overwrite=True)
        try:
            work()
        except InputError as error:
            if processes.count() > 1:  # a failure, which ends the whole job
                raise
            return error
        return None

    def checkpoint(self, *arguments: Any) -> Any:
        from submitit.helpers import DelayedSubmission

        before, self.reached = self.reached, self.step()
        self.stalls = 0 if self.reached > before else self.stalls + 1
        if self.stalls >= MOST_STALLS:
            raise InputError(
                f"{MOST_STALLS} jobs in a row ended at step {self.reached}, so the run was not "
                "requeued. Give the cluster more hours: a validation and the scoring cannot resume"
            )
        return DelayedSubmission(self, *arguments)


class Job:
    """One run's job. Its script and its logs go to `folder`. A local one takes these `gpus`."""

    def __init__(
        self,
        cluster: Cluster,
        work: Callable[[], None],
        name: str,
        folder: Path,
        gpus: str,
        step: Callable[[], int],
    ) -> None:
        import submitit

        shape: dict[str, Any] = dict(tasks_per_node=cluster.processes, timeout_min=cluster.minutes)
        shape |= {"gpus_per_node": cluster.gpus} if cluster.gpus else {}
        executor: submitit.Executor
        if cluster.kind == "local":
            executor = submitit.LocalExecutor(folder, MOST_REQUEUES)
            name_of = "Each of CUDA_VISIBLE_DEVICES"
            shape["visible_gpus"] = tuple(number(name_of, x, int, 0) for x in gpus.split(",") if x)
        elif submitit.SlurmExecutor.affinity() < 0:
            raise InputError("There is no Slurm here. The cluster local uses this machine")
        else:
            executor = submitit.AutoExecutor(folder, "slurm", slurm_max_num_timeout=MOST_REQUEUES)
            shape |= dict(name=name, nodes=cluster.nodes, cpus_per_task=cluster.cpus)
            # If an earlier call left this job in the queue, wait for it, and find its record.
            options = {k: text.lower() == "true" or text for k, text in cluster.sbatch.items()}
            shape["slurm_additional_parameters"] = {"dependency": "singleton"} | options
            # In Slurm 22.05 and 23.02, srun does not inherit the cores of a task from sbatch.
            shape["slurm_srun_args"] = ["--kill-on-bad-exit=1", f"--cpus-per-task={cluster.cpus}"]
        executor.update_parameters(**shape)
        site = {k: v for k, v in os.environ.items() if k.startswith("SLURM_CONF")}
        for option in SITE_OPTIONS - cluster.sbatch.keys():  # the variable would beat the option
            site |= {k: v for k, v in os.environ.items() if k == f"SBATCH_{option.upper()}"}
        try:
            with submitit.helpers.clean_env():  # the notebook may be in a job of its own
                os.environ.update(site)  # but these say where Slurm is, and who pays
                self._job = executor.submit(_Task(step), work, cluster)
        except submitit.core.utils.FailedJobError as error:
            raise InputError(f"Slurm refused the job: {error}") from error
        self._name, self._kind, self._looked, self._absences = name, cluster.kind, time.time(), 0
        self._tasks = [self._job.task(k) for k in range(self._job.num_tasks)]

    def done(self) -> bool:
        ended = [each.paths.result_pickle.exists() for each in self._tasks]
        overdue = time.time() > self._looked + LOOK_EVERY
        if self._kind == "local":
            if not any(ended):
                self._looked = time.time()
            elif overdue:  # one process has failed, and the others wait for it
                self.cancel()
            return all(ended) or self._job.done()
        if overdue or all(ended):  # submitit would ask sacct, which some clusters lack
            command = ["squeue", "--noheader", "--format=%i", "--jobs", self._job.job_id]
            said = subprocess.run(command, capture_output=True, text=True)
            answered = not said.returncode or "Invalid job id" in said.stderr
            self._absences += answered and not said.stdout.strip()
            self._looked = time.time()
        # By the second absence, a network file system has shown what the job wrote.
        return self._absences > 1

    def result(self) -> None:
        """Raise the cause, if the job failed."""
        from submitit.core.utils import UncompletedJobError

        ended = [each for each in self._tasks if each.paths.result_pickle.exists()]
        for task in ended:
            try:
                if error := task.result():
                    raise error
            except UncompletedJobError as failure:
                cause = re.findall(r"^[\w.]*(?:Error|Exception): .*", str(failure), re.MULTILINE)
                words = f"{self._name} failed. See {task.paths.stderr}. {''.join(cause[-1:])}"
                raise InputError(words) from failure
        if len(ended) < len(self._tasks):
            raise InputError(f"{self._name} was stopped. See {self._tasks[0].paths.stderr}")

    def cancel(self) -> None:
        self._job.cancel(check=False)
