"""How many batches are read ahead of a GPU, and how much of the host's memory a job needs."""

import math
import os

import torch

from ..parts import OBJECTIVES
from ..run import Run
from . import devices

MOST_READERS, AHEAD_BYTES = 8, 2**30
BASE_BYTES = 8 * 2**30  # torch and CUDA, and a whole song with its stems while it is scored


def batch_bytes(run: Run) -> int:
    """The size of the sources of one whole batch."""
    config = run.model_config()
    rows = run.batch_size * OBJECTIVES[run.objective].needs(run) * config.get("channels", 1)
    return 4 * round(rows * run.seconds * config["sample_rate"])


def readers(run: Run, device: torch.device) -> int:
    """The threads that mix batches ahead. On a CPU, the cores are better spent on training."""
    if device.type == "cpu":
        return 0
    return max(1, min(MOST_READERS, _own_cores(), AHEAD_BYTES // batch_bytes(run)))


def _own_cores() -> int:
    """This process's share of its node's cores. Slurm gives each task its own."""
    cores, on_this_node = devices.cores(), int(os.environ.get("LOCAL_WORLD_SIZE", 1))
    started_by_slurm = (
        "SLURM_CPUS_PER_TASK" in os.environ and "TORCHELASTIC_RUN_ID" not in os.environ
    )
    if started_by_slurm:
        return min(cores, int(os.environ["SLURM_CPUS_PER_TASK"]))
    return cores // on_this_node


def host_gigabytes(run: Run) -> int:
    """For one process that trains on a GPU. A batch is copied once while it is mixed, and two are
    in use besides those that are read ahead."""
    size = 0 if run.is_oracle else batch_bytes(run)
    return math.ceil((BASE_BYTES + 2 * (min(MOST_READERS * size, AHEAD_BYTES) + 2 * size)) / 2**30)
