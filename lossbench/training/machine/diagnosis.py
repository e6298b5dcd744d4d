"""Why torch can or cannot use this machine's NVIDIA GPUs, and what would mend it."""

import re
import subprocess
import warnings
from typing import NamedTuple

import torch

_GUIDE = "Take the command for that from https://pytorch.org/get-started/locally/"


class Machine(NamedTuple):
    """What the driver reports, and what torch was built for."""

    cards: list[tuple[str, tuple[int, ...]]]
    """Each GPU's name and compute capability."""
    driver: tuple[int, ...]
    """The newest CUDA that the driver runs, or nothing if there is no driver."""
    built: tuple[int, ...]
    """torch's CUDA, or nothing for a build without it."""
    oldest: tuple[int, ...]
    """The lowest compute capability that torch has kernels for, if it says."""
    usable: int
    """How many GPUs torch sees."""

    @classmethod
    def here(cls) -> "Machine":
        listed = _nvidia_smi("--query-gpu=name,compute_cap", "--format=csv,noheader")
        cards = [(name, _version(x)) for name, x in re.findall(r"(?m)^(.+), ([\d.]+)$", listed)]
        driver = re.findall(r"CUDA Version: ([\d.]+)", _nvidia_smi())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # torch's own words on the same faults
            usable = torch.cuda.device_count() if torch.cuda.is_available() else 0
            kernels = re.findall(r"sm_(\d+)(\d)", " ".join(torch.cuda.get_arch_list()))
        oldest = min((tuple(map(int, each)) for each in kernels), default=())
        built = _version(torch.version.cuda or "")
        return cls(cards, _version("".join(driver[:1])), built, oldest, usable)

    def fault(self) -> str:
        """Why a training cannot use an NVIDIA GPU, and the remedy; or nothing, if it can."""
        old = [(name, level) for name, level in self.cards if level < self.oldest]
        if self.usable and not old:
            return ""
        if not self.driver:
            return "nvidia-smi finds no GPU. If this machine has one, install NVIDIA's driver"
        if not self.built:
            return (
                "This build of torch has no CUDA, as is usual on Windows. Run pip uninstall torch "
                f"torchaudio, and install them for CUDA {_text(self.driver)} or lower. {_GUIDE}"
            )
        if self.driver[0] < self.built[0]:  # a driver runs every version of its own major CUDA
            return (
                f"This build of torch needs CUDA {self.built[0]}, but the driver stops at "
                f"{_text(self.driver)}. Update the driver; or run pip uninstall torch torchaudio, "
                f"and install them for CUDA {_text(self.driver)} or lower. {_GUIDE}"
            )
        if old:
            return (
                f"The {old[0][0]} has compute capability {_text(old[0][1])}, and this build of "
                f'torch starts at {_text(self.oldest)}. Run pip install "torch==2.6.*" '
                '"torchaudio==2.6.*", which is the oldest that lossbench takes'
            )
        return "The driver and torch fit, but torch sees no GPU. Check CUDA_VISIBLE_DEVICES"


def _nvidia_smi(*arguments: str) -> str:
    try:
        done = subprocess.run(["nvidia-smi", *arguments], capture_output=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return "" if done.returncode else done.stdout.decode(errors="replace").replace("\r", "")


def _version(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", text)))


def _text(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
