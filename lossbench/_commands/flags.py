"""The flags that several commands share."""

from pathlib import Path
from typing import Any

DEVICE = dict(default="auto", help="auto (the default), cpu, cuda, cuda:N or mps")
LOSS = "a name, a sum such as l2_freq+0.1*l1_time, or file.py:function"
MORE_METRICS = "also report these, such as fullness,bleedless; or hole_rate and leak_rate"


def training_flags(add: Any) -> None:
    add("--runs", type=Path, default="runs", metavar="DIR", help="for runs (default: runs)")
    add("--retrain", action="store_true", help="ignore the book's records, and any without a model")
    add("--jobs", type=int, help="runs side by side (default: one for each GPU, or core)")
    add("--device", **DEVICE)
    add("--cluster", help="train as jobs, such as slurm,partition=gpu,gpus=4,hours=24")
    add("--tensorboard", action="store_true", help="also write curves, under the runs' folder")
