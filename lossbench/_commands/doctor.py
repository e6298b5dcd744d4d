"""Say what torch can train on, and if not on a GPU, why. With --report, test that device."""

import argparse
import platform
from collections import Counter
from pathlib import Path
from typing import Any

from .. import __version__
from .flags import DEVICE


def arguments(add: Any) -> None:
    add("--report", type=Path, metavar="FILE", help="test for up to 8 minutes, and write this JSON")
    add("--device", **DEVICE)


def run(options: argparse.Namespace) -> int:
    import torch

    from ..training.machine import devices
    from ..training.machine.diagnosis import Machine

    machine, cpu = Machine.here(), torch.device("cpu")
    print(f"lossbench {__version__}, Python {platform.python_version()}, torch {torch.__version__}")
    precision = str(devices.compute_type("mixed", cpu)).removeprefix("torch.")
    print(f"cpu: {devices.describe(cpu)}, {devices.cores()} cores, training in {precision}")
    for index in range(machine.usable):
        card = torch.cuda.get_device_properties(index)
        print(f"cuda:{index}: {card.name}, {card.total_memory / 2**30:.0f} GiB")
    chosen = devices.resolve("auto")
    print(f"Unless told otherwise, a training uses {chosen}.")
    if chosen.type != "mps" and (fault := machine.fault()):
        print(fault)
    return _report(options.report, devices.resolve(options.device)) if options.report else 0


def _report(path: Path, device: Any) -> int:
    from .._doctor import report

    counts = Counter[str]()
    for entry in report.write(path.expanduser(), device, report.steps()):
        counts[entry["status"]] += 1
        why = f": {entry['error']}" if "error" in entry else ""
        print(f"{entry['status']:8} {entry['group']}, {entry['name']}{why}", flush=True)
    print(f"On {device}: {', '.join(f'{n} {k}' for k, n in counts.items())}. The report is {path}")
    return int(bool(counts["failed"] or counts["not run"]))
