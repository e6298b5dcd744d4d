"""Our own claims about losses as measures of sound, and about training with such losses."""

from functools import partial
from typing import Any

import numpy as np

from .._core.parameters import numbers
from ..study import Study
from ..study.claims import Claim, Claims, Measured, beating_the_blend, having, ours
from ..study.intervals import student
from ..study.tables import Table
from ..training import Run
from . import mir1k


def positions(holes: Any) -> list[float]:
    """The parameter `holes` as numbers, from low to high. The runs' keys have 1, and not 1.0."""
    return [int(x) if x.is_integer() else x for x in sorted(numbers("holes", holes, float, 0))]


def finetuning(study: Study) -> Run:
    """MIR-1K's long run of `sa_sdr`, trained an eighth as long again, at a fifth of its rate.

    It is tested at its last step, on its own outputs, since a soft mask would undo a loss's work.
    """
    first = mir1k.longer(study, ["sa_sdr"])["sa_sdr"]
    steps, rate = max(1, first.steps // 8), first.learning_rate / 5
    run = first.but(start=first, steps=steps, validate_every=steps, learning_rate=rate)
    return run.but(postfilter="none", sdr_only=True, trial={"spectral": True, "metrics": ["nsim"]})


def _finetuned(table: Table) -> Claims:
    if not all(name in table for name in ("sa_sdr", "nsim", "sa_sdr+nsim")):
        return {}
    similarity = table.difference("sa_sdr+nsim", "sa_sdr", "nsim")
    claims = {
        "Fine-tuning with nsim added raises the NSIM": Measured(similarity, ""),
        "Fine-tuning with nsim added leaves fewer holes": ("sa_sdr", "sa_sdr+nsim", "hole_rate"),
        "Fine-tuning with nsim added lowers the GNSDR": ("sa_sdr", "sa_sdr+nsim"),
        "Fine-tuning with nsim alone lowers the GNSDR": ("sa_sdr", "nsim"),
    }
    return ours(claims)


def _finetuned_blend(curve: Table) -> Claims:
    rows = {
        f"sa_sdr+{k}": f"On MIR-1K, sa_sdr+{k}" for k in ("nsim", "multi_stft", "asymmetric_mel")
    }
    return beating_the_blend("dial/finetuned", rows, curve)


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
    "dial/finetuned": _finetuned,
    "dial/finetuned_blend": _finetuned_blend,
    "dial/events_lone": ours(
        {"Lone sounds in training harm the dial's low end": ("2 to 4 sounds", "1 to 4 sounds")}
    ),
    "dial/music_blend": partial(beating_the_blend, "dial/music", {"holes=1": "On music, holes=1"}),
    "dial/events_blend": partial(
        beating_the_blend, "dial/events", {"holes=1": "On everyday sounds, holes=1"}
    ),
}
