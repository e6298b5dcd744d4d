"""One precision for all the rows of a table, whichever machines recorded them."""

from collections import defaultdict
from pathlib import Path

import torch

from ..training import Run
from ..training.stored import records
from ..training.stored.lookup import find_record
from ..training.trainer import compute_type


def alike(runs: list[Run], folder: Path, retrain: bool, device: torch.device) -> list[Run]:
    """The runs, with float32 for all those of a seed whose precisions would otherwise differ.

    What `mixed` means depends on the device, so a record from one machine may not go with a run on
    another. A run that is there to be compared with its own float32 twin stays as it is.
    """

    def dtype(run: Run) -> str:
        # A new trial needs weights, so it cannot rest on the book's record of its model.
        own_only = retrain or (run.evaluation_only and not find_record(run.key, folder))
        trained = run.but(trial={}) if run.evaluation_only else run
        if path := find_record(trained.key, folder, own_only):
            return records.dtype(path)
        return str(compute_type(run, device)).removeprefix("torch.")

    mixed = {run: dtype(run) for run in runs if run.precision == "mixed" and not run.is_oracle}
    by_seed = defaultdict[int, set[str]](set)
    for run in (each for each in runs if not each.is_oracle):
        by_seed[run.seed].add(mixed.get(run, "float32"))
    unlike = (
        run for run, kind in mixed.items() if kind != "float32" and len(by_seed[run.seed]) > 1
    )
    twins = {run: run.but(precision="float32") for run in unlike}
    return [twins[run] if run in twins and twins[run] not in runs else run for run in runs]
