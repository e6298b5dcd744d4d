"""Our own claims about losses as measures of sound, and about training with `asymmetric_mel`."""

from functools import partial
from typing import Any

import numpy as np

from .._core.parameters import numbers
from ..study.claims import Claim, Claims, Measured, beating_the_blend, having, ours
from ..study.intervals import student
from ..study.tables import Table


def positions(holes: Any) -> list[float]:
    """The parameter `holes` as numbers, from low to high. The runs' keys have 1, and not 1.0."""
    return [int(x) if x.is_integer() else x for x in sorted(numbers("holes", holes, float, 0))]


def _ends(audio: str, table: Table) -> Claims:
    settings, usual = having(table, "holes="), table.trained[-1]
    low, high = settings[0], settings[-1]
    claims = {
        f"On {audio}, {high} leaves fewer holes than {low}": Claim(low, high, "hole_rate"),
        f"On {audio}, {high} leaves fewer holes than {usual}": Claim(usual, high, "hole_rate"),
        f"On {audio}, {low} leaks less than {high}": Claim(high, low, "leak_rate"),
        f"On {audio}, {low} leaks less than {usual}": Claim(usual, low, "leak_rate"),
        f"On {audio}, {low} lowers the score": Claim(usual, low),
    }
    return ours(claims)


def agreement() -> Claims:
    """On the three listening tests. An interval's "runs" are their songs."""
    from ..listeners import left_out, recorded  # which is slow to import

    found = recorded()
    l2, missing = (found[k].by_song for k in ("l2_freq", "asymmetric_mel holes=1"))
    correlations = {
        "l2_freq predicts which separation listeners prefer": np.array(l2["preference"]),
        "l2_freq predicts their ratings of sound quality": np.array(l2["quality"]),
        "Missing energy predicts those ratings better than l2_freq does": np.subtract(
            missing["quality"], l2["quality"]
        ),
        "Excess energy predicts their ratings of interference": np.array(
            found["asymmetric_mel holes=0"].by_song["interference"]
        ),
        "Missing energy predicts sound quality better than the level alone": np.subtract(
            missing["quality"], found["level"].by_song["quality"]
        ),
        "Missing energy predicts the degradation by modern masking systems": np.array(
            missing["degradation_masking"]
        ),
    }
    for question in "quality", "preference", "degradation":
        words = f"With its constants chosen on other tests, nsim predicts {question}"
        correlations[words] = np.array(left_out(question)[1].by_song[question])
    return ours({words: Measured(student(each), "") for words, each in correlations.items()})


CLAIMS: dict[str, Any] = {
    "dial/music": partial(_ends, "music"),
    "dial/events": partial(_ends, "everyday sounds"),
    "dial/events_lone": ours(
        {"Lone sounds in training harm the dial's low end": ("2 to 4 sounds", "1 to 4 sounds")}
    ),
    "dial/music_blend": partial(beating_the_blend, "dial/music", {"holes=1": "On music, holes=1"}),
    "dial/events_blend": partial(
        beating_the_blend, "dial/events", {"holes=1": "On everyday sounds, holes=1"}
    ),
}
