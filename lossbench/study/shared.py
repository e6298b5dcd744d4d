"""Which speakers or source clips the mixtures of a test set have in common."""

import json
from functools import lru_cache
from pathlib import Path

import numpy as np

from .._common import InputError
from ..data import corpora
from ..training import Run


def shared(*tests: tuple[Run, list[str]]) -> np.ndarray | None:
    """[item, speaker or clip] of booleans, for each run's test items in turn.

    It is None where a corpus does not say, or has moved.
    """
    parts = []
    for run, items in tests:
        held = _made_from(run.corpus, run.data, json.dumps(run.corpus_options, sort_keys=True))
        if not all(item in held for item in items):
            return None
        parts += [held[item] for item in items]
    names = {name: k for k, name in enumerate(sorted({x for each in parts for x in each}))}
    table = np.zeros((len(parts), len(names)), bool)
    for row, each in zip(table, parts, strict=True):
        row[[names[name] for name in each]] = True
    return table


@lru_cache(32)
def _made_from(corpus: str, data: str | None, options: str) -> dict[str, list[str]]:
    try:
        return corpora.reader(corpus, json.loads(options)).made_from(data and Path(data))
    except (InputError, OSError):
        return {}
