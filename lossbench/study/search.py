"""The search for each loss's learning rate, on validation data."""

import math
from collections.abc import Callable

from .. import losses
from .._core import parameters
from ..training import Record, Run
from ..training.parts import OBJECTIVES

MOST_WIDENINGS = 3


def with_loss(base: Run, name: str, pooled: bool) -> Run:
    """`base` with this loss, which pools the batch if it is asked to and can."""
    options, per_example = base.loss_options, OBJECTIVES[base.objective].permutation_invariant
    can_pool = "pooled" in losses.declaration(name).options and not per_example
    if parameters.flag("pooled", pooled) and can_pool:
        options = options | {"pooled": True}
    return base.but(loss=name, loss_options=options)


def tried(
    runs: dict[str, Run],
    rates: list[float],
    train: Callable[[dict[str, list[Run]]], dict[str, list[Record]]],
    widen: bool,
) -> dict[str, list[Record]]:
    """Each run's records at these rates, and with `widen` at any beyond them that it needs."""
    grid = {k: [run.but(learning_rate=x).searching for x in rates] for k, run in runs.items()}
    found = train(grid)
    for _ in range(MOST_WIDENINGS if widen and len(rates) > 1 else 0):
        more = train({name: _beyond(each) for name, each in found.items()})
        found = {name: each + more[name] for name, each in found.items()}
    return found


def winner(records: list[Record]) -> Record:
    """The best validation score; or where none could be scored, the lowest validation loss."""
    if all(each.validation_score == -math.inf for each in records):
        return min(records, key=lambda each: each.validation["loss"][-1])
    return max(records, key=lambda each: each.validation_score)


def _beyond(tried: list[Record]) -> list[Run]:
    """The next run of a search whose best rate is its highest or its lowest; or else none."""
    best, rates = winner(tried).run, [each.run.learning_rate for each in tried]
    if min(rates) < best.learning_rate < max(rates):
        return []
    step = 1 if best.learning_rate == max(rates) else -1
    decade, half = divmod(round(2 * math.log10(best.learning_rate)) + step, 2)
    return [best.but(learning_rate=float(f"{3 if half else 1}e{decade}"))]
