"""Nachmani, Adi and Wolf, Voice Separation with an Unknown Number of Multiple Speakers (2020)."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from ... import inference
from ..._common import InputError
from ...training import Record
from ...training.scorers.base import mean_source
from ..intervals import bootstrap
from ..shared import shared
from ..tables import Table, margin
from .base import Claim, Claims, Measured, having

_COUNTS = range(2, 6)
_WHOLE, _NO_GATING, _ONE_SCALE = (
    (name, f"{name}-identity") for name in ("svoice", "svoice-gating", "svoice-multiloss")
)
_TUNED = "without the identity loss", "with the identity loss"


def _kernels(table: Table) -> Claims:
    short, *longer = sorted(table.trained, key=lambda k: table[k][0].run.model_config()["kernel"])
    return {f"{k} is within 1 dB of {short}": Claim(k, short, within=1) for k in longer}


def _spare_outputs(table: Table) -> Claims:
    claims = {}
    for name in "svoice", "dprnn":
        fewest, *_, most = having(table, name)
        claims[f"On two speakers, {fewest} beats {most}"] = fewest, most
    return claims


def _counting(table: Table) -> Claims:
    """Counting by silent outputs, over mixtures of every size."""
    claims = {}
    for name in "svoice", "dprnn":
        first, *others = zip(*(table[k] for k in having(table, name)), strict=False)
        by_seed = [_counted(table, first)]
        for records in others:
            with suppress(InputError):  # a study may have set thresholds for its first seed alone
                by_seed.append(_counted(table, records))
        runs = (first[-1].run.but(trial={"speakers": k + 2}) for k in range(len(first)))
        speakers = shared(*map(table.record, runs))
        above, cost = (
            bootstrap([(1, np.stack(x)[..., None])], mean_source, shared=speakers)
            for x in zip(*by_seed, strict=True)
        )
        above.margin, cost.margin = margin("count_rate"), margin("si_snr_i")
        kind = "headline" if name == "svoice" else "detail"
        claims[f"{name} counts speakers better than chance"] = Measured(above, "points", kind)
        claims[f"{name} does better with the count known"] = Measured(cost)
    return claims


def _counted(table: Table, records: Sequence[Record]) -> tuple[np.ndarray, np.ndarray]:
    """For one seed's models with two outputs and more: the accuracy of their count above chance,
    and the SI-SNRi that is lost by guessing. Both are [mixture]."""
    models = {outputs: each.run for outputs, each in enumerate(records, 2)}

    @cache
    def record(outputs: int, **trial: Any) -> Record:
        return table.record(models[outputs].but(trial=trial))

    def scores(metric: str, count: int, **trial: str) -> dict[int, np.ndarray]:
        """For each number of outputs, the scores [mixture] on mixtures of `count` speakers."""
        wanted = (k for k in models if k > 2 or metric != "quietest")
        return {k: record(k, speakers=count, **trial).scores.values[metric].mean(1) for k in wanted}

    threshold = inference.calibrate({k: scores("quietest", k, split="valid") for k in models})
    right, lost = [], []
    for count in models:
        guesses = inference.count(scores("quietest", count), threshold)
        gains = np.stack(list(scores("si_snr_i", count).values()))  # [outputs, mixture]
        right.append((guesses == count) - 1 / len(models))
        lost.append(gains[count - 2] - gains[guesses - 2, range(len(guesses))])
    return np.concatenate(right), np.concatenate(lost)


def _shifts(count: int, table: Table) -> Claims:
    gain = table.change(table.trained, "si_snr_i_shifts20", "si_snr_i_shifts0")
    return {f"With {count} speakers, 20 shifts help": Measured(gain)}


def _rivals(count: int) -> Claims:
    kind, start = "headline" if count == 5 else "detail", f"With {count} speakers, SVoice beats"
    dprnn = {f"{start} DPRNN": Claim("svoice", "dprnn", kind=kind)}
    # For two speakers, that one is the benchmark's claim.
    return (dprnn if count > 2 else {}) | {f"{start} Conv-TasNet": Claim("svoice", "convtasnet")}


CLAIMS: dict[str, Any] = {
    "svoice": {
        "The identity loss helps": Claim(_WHOLE[0], _WHOLE[1], kind="headline"),
        "The identity loss helps DPRNN too": ("dprnn+identity", "dprnn"),
        "The multi-scale loss helps": (_WHOLE, _ONE_SCALE),
        "Gating helps": (_WHOLE, _NO_GATING),
        "The multi-scale loss matters more than gating": (_NO_GATING, _ONE_SCALE),
        "SVoice beats DPRNN": Claim("svoice", "dprnn", kind="headline"),
    },
    "svoice/figure5": {
        "With the identity loss, fewer of SVoice's mixtures switch": (*_WHOLE[::-1], "switch_rate"),
        "With the identity loss, fewer of DPRNN's mixtures switch": Claim(
            "dprnn", "dprnn+identity", "switch_rate"
        ),
        "With the identity loss, fewer segments go astray": (*_WHOLE[::-1], "astray_rate"),
        "The identity loss does not end switching": ("svoice", "irm", "switch_rate"),
    },
    "svoice/deeper": {
        "In a deeper network, the multi-scale loss helps": ("multi-scale", "last scale only")
    },
    "svoice/finetuned": {
        "After fine-tuning with the identity loss, fewer mixtures switch": (*_TUNED, "switch_rate")
    },
    "svoice/finetuned_long": {
        "After that fine-tuning, fewer segments of long mixtures go astray": (
            *_TUNED,
            "astray_rate",
        )
    },
    **{f"svoice/table1_{count}spk": _rivals(count) for count in _COUNTS},
    "svoice/table6_2spk": _spare_outputs,
    "svoice/table6_3spk": _counting,
    "svoice/table3": _kernels,
    "svoice/table4_wham": {"In noise, SVoice beats DPRNN": ("svoice", "dprnn")},
    "svoice/table4_whamr": {"In noise and rooms, SVoice beats DPRNN": ("svoice", "dprnn")},
    **{f"svoice/table5_{count}spk": partial(_shifts, count) for count in _COUNTS},
    "svoice/table8": {"SVoice separates music": Claim("svoice", "mixture", kind="check")},
}
