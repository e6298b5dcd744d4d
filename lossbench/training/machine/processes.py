"""The processes that share one run, as torchrun or a cluster starts them. The first one leads."""

import atexit
import os
from collections.abc import Callable
from datetime import timedelta
from typing import Any, TypeVar

import torch
from torch import Tensor, distributed

from . import devices

T = TypeVar("T")
PATIENCE = timedelta(days=7)  # the others wait while the leader validates, or waits for a lock


def count() -> int:
    return int(os.environ.get("WORLD_SIZE", 1)) if "RANK" in os.environ else 1


def rank() -> int:
    return int(os.environ["RANK"]) if count() > 1 else 0


def join(device_name: str) -> torch.device:
    """Meet the other processes, if there are any, and return this one's device."""
    device = devices.resolve(device_name)
    if count() == 1:
        return device
    if device.type == "cuda":  # a cluster may show each process only its own GPU
        place = int(os.environ.get("LOCAL_RANK", 0)) if torch.cuda.device_count() > 1 else 0
        torch.cuda.set_device(device := devices.resolve(f"cuda:{place}"))
    else:
        device = torch.device("cpu")
    if not distributed.is_initialized():
        has_nccl = device.type == "cuda" and distributed.is_nccl_available()  # Windows has none
        backend = "cpu:gloo,cuda:nccl" if has_nccl else "gloo"
        distributed.init_process_group(backend, timeout=PATIENCE)
        if backend == "gloo":  # after a failure, NCCL's would wait for the other processes
            atexit.register(distributed.destroy_process_group)
    return device


def by_leader(work: Callable[[], T]) -> T:
    """The leader does the work, and every process gets the result."""
    box: list[Any] = [None if rank() else work()]
    if count() > 1:
        distributed.broadcast_object_list(box)
    return box[0]


def gather(own: T) -> list[T]:
    """Every process's value, for every process."""
    values = [own] * count()
    if count() > 1:
        distributed.all_gather_object(values, own)
    return values


def average(tensors: list[Tensor]) -> None:
    """Replace each tensor with its mean over the processes, in one exchange."""
    if count() > 1:
        distributed.all_reduce(flat := torch.cat([each.flatten() for each in tensors]) / count())
        for each, mean in zip(tensors, flat.split([x.numel() for x in tensors]), strict=True):
            each.copy_(mean.view(each.shape))
