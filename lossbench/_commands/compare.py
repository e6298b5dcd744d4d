"""Train with each loss, and say whether the first is better."""

import argparse
from typing import Any

from .._core.constants import PRESETS
from .flags import LOSS, report_flags, training_flags


def arguments(add: Any) -> None:
    add("losses", nargs="+", metavar="LOSS", help=f"{LOSS}. The first meets each of the others")
    add("--sweep", metavar="NAME=VALUES", help="an argument of the first loss, such as alpha=0.1,1")
    tasks = ["music", "speech", "universal", "enhancement"]
    add("--task", choices=tasks, help="(default: music; for clean and noisy speech, enhancement)")
    add("--model", help="a model's name, or file.py:Class (default: the task's own)")
    add("--start", metavar="CHECKPOINT", help="fine-tune this file, or a shipped model")
    add("--data", metavar="PATH", help="a folder, a manifest or a corpus (default: the mini one)")
    add("--corpus", metavar="NAME", help="how to read --data, such as voices (default: by layout)")
    add(
        "--sources", metavar="NAMES", help="of your stems, such as vocals,rest or vocals=*VOX*,rest"
    )
    add("--level", type=int, metavar="N", help="which folder above a file is its speaker or class")
    add("--mixture", metavar="NAME", help="which of your mixtures to read, such as mix_both")
    add("--seeds", help="such as 0,1,2 (the default; with folds, 0,1)")
    add("--folds", type=int, metavar="N", help="to cross-validate in (default: 3 for a few songs)")
    add("--steps", type=int, help="for each run (default: the preset's, as the book's records)")
    add("--batch-size", type=int)
    add("--accumulate", type=int, default=1, metavar="N", help="passes for each batch (default: 1)")
    add("--learning-rates", metavar="RATES", help="to search, such as 1e-3,3e-3")
    add("--preset", default="cpu", choices=PRESETS)
    report_flags(add)
    training_flags(add)


def run(options: argparse.Namespace) -> None:
    from ..comparison import compare

    settings = {k: v for k, v in vars(options).items() if k not in ("losses", "command")}
    reading = {name: settings.pop(name) for name in ("corpus", "sources", "level", "mixture")}
    if reading := {name: value for name, value in reading.items() if value is not None}:
        settings["data"] = {"path": options.data} | reading
    print(compare(*options.losses, **settings))
