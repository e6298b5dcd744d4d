"""Which speakers or source clips the mixtures of a test set have in common."""

import json
import warnings
from functools import lru_cache

import numpy as np

from .._core.errors import InputError
from ..data import corpora
from ..training import Record


def shared(*records: Record) -> np.ndarray | None:
    """[item, speaker or clip] of booleans, for each record's test items in turn.

    It is None where the items share nothing, or a corpus does not say.
    """
    parts = []
    for record in records:
        held = _groups(record)
        if not all(item in held for item in record.scores.items):
            return None
        parts += [held[item] for item in record.scores.items]
    return as_table(parts)


def as_table(parts: list[list[str]]) -> np.ndarray:
    """From each item's speakers or clips, [item, speaker or clip] of booleans."""
    names = {name: k for k, name in enumerate(sorted({x for each in parts for x in each}))}
    table = np.zeros((len(parts), len(names)), bool)
    for row, each in zip(table, parts, strict=True):
        row[[names[name] for name in each]] = True
    return table


def _groups(record: Record) -> dict[str, list[str]]:
    run = record.run
    if record.groups is not None:
        return record.groups
    if not run.data:
        name, options = run.tested_corpus
        return _of_a_named_corpus(name, json.dumps(options, sort_keys=True))
    try:  # format 1 did not store them
        held = run.tested_reader.made_from(run.root)
    except (InputError, OSError):
        held = {}
    needed = run.reader.shared or (run.reader.domain == "speech" and run.reader.origin != "own")
    if needed and not set(record.scores.items) <= held.keys():
        warnings.warn(
            f"{run.data} has moved or changed, and the older record {run.key} does not say what "
            "its test mixtures share. Until it is back, the intervals are too narrow",
            stacklevel=2,
        )
    return held


@lru_cache(32)
def _of_a_named_corpus(name: str, options: str) -> dict[str, list[str]]:
    return corpora.reader(name, json.loads(options)).made_from(None)
