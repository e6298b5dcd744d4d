"""Where a run trains, and in which precision."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

from ..._core.errors import InputError


def resolve(name: str) -> torch.device:
    """`auto` takes CUDA, then MPS, then the CPU."""
    present = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    present = ["cuda", *present] if torch.cuda.is_available() else []
    present += ["mps", "cpu"] if torch.backends.mps.is_available() else ["cpu"]
    if name != "auto" and name not in present:
        lacks_cuda = str(name).startswith("cuda") and "cuda" not in present
        why = ". lossbench doctor says why" if lacks_cuda else ""
        raise InputError(f"No device {name!r} here. Choose from: auto, {', '.join(present)}{why}")
    return torch.device(present[0] if name == "auto" else name)


def places(name: str) -> list[str]:
    """The devices that runs side by side take turns on: every GPU, unless one is named."""
    if (device := resolve(name)).type == "cuda" and device.index is None:
        return [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    return [str(device)]


def compute_type(precision: str, device: torch.device) -> torch.dtype:
    """What `mixed` means on a device. A CPU without bfloat16 instructions would only slow down."""
    if precision == "mixed" and device.type == "cuda":
        return torch.float16
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    if precision == "mixed" and device.type == "cpu" and native():
        return torch.bfloat16
    return torch.float32


@contextmanager
def tf32(device: torch.device, in_cudnn: bool) -> Iterator[None]:
    """Decide where a GPU may round float32 to TF32's ten bits, whatever the process has set.

    Convolutions and LSTMs may. Matrix products never do, since losses and their searches compare
    waveforms by inner products.
    """
    if not has_tf32(device):
        yield
        return
    cudnn: Any = torch.backends.cudnn
    matmul = torch.backends.cuda.matmul
    values: tuple[Any, Any]
    # From torch 2.9, reading the older flags raises an error once the newer have been set.
    if hasattr(cudnn, "conv"):
        name, values = "fp32_precision", ("ieee", "tf32")
        # In 2.9 and 2.10, importing the module `cudnn.rnn` hides the class's flags of that name.
        rnn = getattr(type(cudnn), "rnn", None) or cudnn.rnn
        wanted = {cudnn.conv: in_cudnn, rnn: in_cudnn, matmul: False}
    else:
        name, values, wanted = "allow_tf32", (False, True), {cudnn: in_cudnn, matmul: False}
    before = {owner: getattr(owner, name) for owner in wanted}
    try:
        for owner, allowed in wanted.items():
            setattr(owner, name, values[allowed])
        yield
    finally:
        for owner, value in before.items():
            setattr(owner, name, value)


def has_tf32(device: torch.device) -> bool:
    return device.type == "cuda" and torch.cuda.get_device_capability(device)[0] >= 8


def cores() -> int:
    """The CPU cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def describe(device: torch.device) -> str:
    if device.type == "cuda":
        return torch.cuda.get_device_name(device)
    cpuinfo = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return name[1] if name else platform.processor() or platform.machine()
