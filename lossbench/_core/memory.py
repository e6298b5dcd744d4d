"""Refuse networks that are too large to build, and report exhausted memory in one line."""

import math
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import torch
from torch.nn import RNNBase
from torch.nn.modules.module import register_module_forward_hook
from torch.overrides import TorchFunctionMode

from .errors import InputError, is_out_of_memory
from .limits import MOST_WEIGHTS

LEAST_PER_TENSOR = 1000
"""A smaller tensor counts as this many weights, so that a great many tiny layers add up too."""
CGROUPS = Path("/sys/fs/cgroup")


class WeightLimit(TorchFunctionMode):
    """Within this context, raise `problem` before new layers would pass `most` weights in all.

    It counts calls of `torch.empty`, with which torch's layers allocate their weights.
    """

    def __init__(self, problem: str, most: int = MOST_WEIGHTS) -> None:
        super().__init__()
        self.problem, self.left = problem, most

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is torch.empty and args:
            shape = args[0] if isinstance(args[0], tuple | list) else args
            self.left -= max(math.prod(map(int, shape)), LEAST_PER_TENSOR)
            if self.left < 0:
                raise InputError(self.problem)
        return func(*args, **(kwargs or {}))


def too_many_weights(what: str) -> str:
    return f"{what} would have more than {MOST_WEIGHTS:,} weights, which is the limit"


@contextmanager
def explained(message: str) -> Iterator[None]:
    """Turn a failed allocation, on a CPU or a GPU, into an `InputError` with this message."""
    try:
        yield
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        raise InputError(message) from error


@contextmanager
def within_free_memory(device: torch.device) -> Iterator[None]:
    """Make an allocation fail if the machine has no memory left for it.

    Linux grants more memory than it has, and kills the process without a message once that is
    used. Under a limit on the process's data, the allocation raises an error instead. Other
    systems and GPUs need no such limit.
    """
    if sys.platform != "linux" or device.type != "cpu":
        yield
        return
    import resource

    before = resource.getrlimit(resource.RLIMIT_DATA)

    def limit() -> None:
        with suppress(OSError, KeyError, ValueError):  # a sandbox may hide these numbers
            most = _sizes("/proc/self/status")["VmData"] + free_bytes()
            if before[0] == resource.RLIM_INFINITY or most < before[0]:
                resource.setrlimit(resource.RLIMIT_DATA, (most, before[1]))

    limit()
    # An LSTM reserves about twice what it uses, so what is free is measured again after each.
    hook = register_module_forward_hook(lambda x, *_: limit() if isinstance(x, RNNBase) else None)
    try:
        yield
    finally:
        hook.remove()
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_DATA, before)


def free_bytes() -> int:
    """The memory and swap that Linux can still give, within any limit of a container or a job."""
    machine, used = _sizes("/proc/meminfo"), _sizes("/proc/self/status")["RssAnon"]
    free = machine["MemAvailable"]
    groups = re.findall(r"(?m)^\d+:(memory|):/(.*)", Path("/proc/self/cgroup").read_text())
    for controller, group in groups:  # version 1 of cgroups names the controller, and 2 does not
        name = "memory.limit_in_bytes" if controller else "memory.max"
        for folder in Path(group), *Path(group).parents:
            with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                free = min(free, int((CGROUPS / controller / folder / name).read_text()) - used)
    return max(free, 0) + machine["SwapFree"]


def _sizes(path: str) -> dict[str, int]:
    """The sizes in a file of /proc, in bytes."""
    lines = re.findall(r"(?m)^(\w+):\s+(\d+) kB", Path(path).read_text())
    return {name: 1024 * int(size) for name, size in lines}
