"""Train or resume the runs that a JSON file describes."""

import argparse
import math
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .._core.json_files import read_json
from .._core.limits import MOST_RUNS
from .flags import training_flags
from .output import complain


def arguments(add: Any) -> None:
    add("file", type=Path, metavar="RUN.json", help="one run's settings, or a list of them")
    training_flags(add)


def run(options: argparse.Namespace) -> int:
    from ..training import Run, folders, results
    from ..training.machine import processes
    from ..training.stored.files import Files

    try:
        given = read_json(options.file)
        given = given if isinstance(given, list) else [given]
        if len(given) > MOST_RUNS:
            raise InputError(f"it lists {len(given):,} runs, and the limit is {MOST_RUNS:,}")
        given, found = folders.with_folders(given, lambda x: Run.from_dict(x).reader.domain)
        runs = [Run.from_dict(each) for each in given]
    except InputError as error:
        raise InputError(f"{options.file}: {error}") from error
    if not runs:
        raise InputError(f"{options.file} lists no runs")
    for line in () if processes.rank() else found:
        print(line, flush=True)
    how = {k: v for k, v in vars(options).items() if k not in ("file", "runs", "command")}
    records = results(runs, folder=options.runs, **how)
    lost = False
    for record in () if processes.rank() else records:
        files = Files(options.runs, record.run)
        task = record.run.task
        score = record.test_score
        result = "unscorable" if math.isnan(score) else f"{score:.2f} dB"
        print(f"{record.run.key}: test {task.label} {result}")
        if files.record.exists() and files.lacks_model():
            complain(f"{files.model} is missing or damaged. --retrain trains it again")
            lost = True
            continue
        kept = [f"  {path}" for path in (files.record, files.model) if path.exists()]
        print("\n".join(kept) or "  from the book's records; --retrain trains it here")
    return int(lost)
