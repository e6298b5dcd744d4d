"""Train or resume the runs that a JSON file describes."""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from .._core.errors import TOO_DEEP, InputError, check_depth, shown
from .._core.limits import MOST_JSON_BYTES, MOST_RUNS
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
        given = _read_runs(options.file)
        given, found = folders.with_folders(given, lambda x: Run.from_dict(x).reader.domain)
        runs = [Run.from_dict(each) for each in given]
    except InputError as error:
        raise InputError(f"{options.file}: {error}") from error
    speaks = processes.rank() == 0
    if speaks:
        for line in found:
            print(line, flush=True)
    how = {k: v for k, v in vars(options).items() if k not in ("file", "runs", "command")}
    records = results(runs, folder=options.runs, **how)
    if not speaks:
        return 0
    lost = False
    for record in records:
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


def _read_runs(path: Path) -> list[Any]:
    """Each run's settings. The caller names the file in any error."""
    with path.open("rb") as file:
        raw = file.read(MOST_JSON_BYTES + 1)
    if len(raw) > MOST_JSON_BYTES:
        raise InputError(f"the file is larger than the limit of {MOST_JSON_BYTES // 10**6} MB")
    try:
        given = json.loads(raw, object_pairs_hook=_once_each)
    except RecursionError as error:
        raise InputError(TOO_DEEP) from error
    except UnicodeDecodeError as error:
        raise InputError("the file is not in UTF-8: save it in that encoding") from error
    except ValueError as error:
        raise InputError(f"its JSON cannot be read: {error}") from error
    check_depth(given)
    runs = given if isinstance(given, list) else [given]
    if not runs:
        raise InputError("it lists no runs")
    if len(runs) > MOST_RUNS:
        raise InputError(f"it lists {len(runs):,} runs, and the limit is {MOST_RUNS:,}")
    return runs


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    settings = {}
    for name, value in pairs:
        if name in settings:
            raise InputError(f"{shown(name)} is set twice")
        settings[name] = value
    return settings
