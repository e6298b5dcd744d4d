"""How often a verdict is wrong: pairs of equal losses, made from a table's recorded scores."""

from collections.abc import Iterator

import numpy as np

from .._core.errors import choose
from .intervals import Interval
from .tables import Row, Table

NULLS = ("seeds", "items")


def equal_pairs(table: Table, null: str, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Scores [seed, item, source] of two losses, neither of which is the better on average.

    With `seeds`, both are one recorded loss, and each run deviates from its mean as a random
    recorded run does. With `items`, they are two recorded losses, which change places on each item
    at random: so they differ on every item, as real losses do, and by as much.
    """
    rows = (table.rows[name].scores(table.task.metric, None) for name in table.trained)
    scores, rng = np.stack([row for row in rows if len(row) >= 3]), np.random.default_rng(0)
    conditions, seeds, items = scores.shape[:3]
    usual = scores.mean(1, keepdims=True)
    noise = np.concatenate((scores - usual) * (seeds / (seeds - 1)) ** 0.5)  # at its full spread
    for _ in range(count):
        one, other = rng.choice(conditions, 2, replace=False)
        if choose("null", null, NULLS) == "seeds":
            first, second = usual[one] + noise[rng.choice(len(noise), (2, seeds), replace=False)]
        else:
            swap, pair = rng.random((items, 1)) < 0.5, scores[[one, other]]
            first, second = np.where(swap, pair, pair[::-1])
        yield first, second


def against_itself(table: Table, name: str, count: int) -> Iterator[Interval]:
    """Differences of a cross-validated condition from itself, from real runs alone.

    In each fold, two of its recorded seeds are drawn for one side, and two others for the other.
    """
    records, folds, rng = table[name], table.folds, np.random.default_rng(0)
    for _ in range(count):
        seeds = np.stack([rng.permutation(len(records) // folds)[:4] for _ in range(folds)], 1)
        drawn = [records[k] for k in (seeds * folds + np.arange(folds)).flat]  # seed by seed
        sides = {"one": Row(drawn[: 2 * folds]), "other": Row(drawn[2 * folds :])}
        yield Table(sides).difference(*sides)
