"""The control for a claim about spectral holes: blend some of the mixture back in.

That needs no training, and it too fills holes at the price of leakage. A loss does better only if
it leaves fewer holes than the blend that leaks as much.
"""

from collections.abc import Sequence

import numpy as np

from ..training import Run
from .intervals import Interval
from .tables import Table

SHARES = 0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 1.0


def conditions(run: Run, shares: Sequence[float] = SHARES) -> dict[str, Run]:
    """The rows of a blend's curve: one model, from its own estimates to the mixture alone."""
    rates = {} if "hole_rate" in run.task.metrics else {"spectral": True}
    return {
        f"blend={share:g}": run.but(trial=run.trial | rates | {"blend": share}) for share in shares
    }


def distance(table: Table, name: str, curve: Table, metric: str = "hole_rate") -> Interval:
    """A row's `metric`, less that of the blend that leaks as much.

    The curve is straight between its rows. A row that leaks less than all of them, or more, is
    compared with the nearest end. The interval includes the uncertainty of the leak rates, to
    first order (the delta method).
    """
    both, blends = Table({name: table.rows[name]} | curve.rows), curve.trained
    leak, *leaks = (both.mean(k, "leak_rate") for k in (name, *blends))
    place = float(np.interp(leak, np.maximum.accumulate(leaks), range(len(blends))))
    below = min(int(place), len(blends) - 2)
    weights = {name: 1.0, blends[below]: place - below - 1, blends[below + 1]: below - place}
    terms = [(weight, k, metric) for k, weight in weights.items()]
    if leaks[below] < leak < leaks[below + 1]:
        rise = both.mean(blends[below + 1], metric) - both.mean(blends[below], metric)
        slope = rise / (leaks[below + 1] - leaks[below])
        terms += [(-slope * weight, k, "leak_rate") for k, weight in weights.items()]
    return both.contrast(terms)
