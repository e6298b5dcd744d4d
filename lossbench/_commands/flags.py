"""The flags that several commands share."""

from pathlib import Path
from typing import Any

DEVICE = dict(default="auto", help="auto (the default), cpu, cuda, cuda:N or mps")
LOSS = "a name, a sum such as l2_freq+0.1*l1_time, or file.py:function; or with arguments, f(a=1)"


def report_flags(add: Any, its_own: str = "") -> None:
    more = (
        f"{its_own}nsim, stoi, pesq, fullness, bleedless, hole_rate, leak_rate or file.py:function"
    )
    add("--metrics", metavar="NAMES", help=f"also report these, with commas between: {more}")
    add("--rank-by", metavar="METRIC", help="the metric of the verdicts (default: the first)")
    add("--target", metavar="SOURCE", help="the one source that counts (default: all)")
    add("--out", metavar="DIR", help="for the report, and a paper's table, figures and methods")
    add("--overwrite", action="store_true", help="replace a report that is already in --out")


def training_flags(add: Any) -> None:
    add("--runs", type=Path, default="runs", metavar="DIR", help="for runs (default: runs)")
    add("--retrain", action="store_true", help="ignore the book's records, and any without a model")
    add("--jobs", type=int, help="runs side by side (default: one for each GPU, or core)")
    add("--device", **DEVICE)
    add("--cluster", help="train as jobs, such as slurm,partition=gpu,gpus=4,hours=24")
    add("--tensorboard", action="store_true", help="also write curves, under the runs' folder")
