"""Postolache et al., Adversarial Permutation Invariant Training for Universal Sound Separation
(2023), and our questions on it."""

from functools import partial
from typing import Any

from ..tables import Table
from .base import Claim, Claims, beating_the_blend, checks, having, headlines, ours

_CONTEXT, _INSTANCE = (
    [f"{kind}_{view}" for view in ("stft", "wave", "mask")] for kind in ("ctx", "inst")
)
_SIX, _FOUR = "+".join(_CONTEXT + _INSTANCE), "ctx_stft+ctx_wave+inst_stft+inst_wave"
_BEST, _ON_WAVES = f"{_FOUR}+pit", ["furcax", "conv_tassan"]

FAULTS: dict[str, Any] = {
    words: Claim(rival, row, metric)
    for metric, fault in (("hole_rate", "fewer holes"), ("leak_rate", "less leakage"))
    for words, rival, row in (
        (f"The paper's best row has {fault} than dcase", "dcase", _BEST),
        (f"The paper's best row has {fault} than PIT", "pit", _BEST),
        (f"ctx_wave alone has {fault} than PIT", "pit", "ctx_wave"),
    )
}
FAULTS |= headlines({k: v for k, v in FAULTS.items() if "fewer holes than dcase" in k})
_SCORES = {
    "The paper's best row beats PIT alone": (_BEST, "pit"),
    "The paper's best row beats the DCASE baseline": (_BEST, "dcase"),
    "Adding PIT to the discriminators helps": ([_BEST, f"{_SIX}+pit"], [_FOUR, _SIX]),
    "A context discriminator beats an instance one": (_CONTEXT, _INSTANCE),
    "ctx_wave beats the other single discriminators": (
        "ctx_wave",
        ["ctx_stft", "ctx_mask", *_INSTANCE],
    ),
    "Six discriminators beat ctx_wave": (_SIX, "ctx_wave"),
    "Instance discriminators help the context ones": (
        [_SIX, _FOUR],
        ["+".join(_CONTEXT), "ctx_stft+ctx_wave"],
    ),
    "ctx_wave alone is no more than 1 dB behind PIT": Claim("ctx_wave", "pit", behind=1),
}
SCORES = _SCORES | headlines({k: v for k, v in _SCORES.items() if "best row" in k})

_RIVAL, _HOLES = "missing_energy", "recovered_hole_rate"
FINETUNED_SCORES = {
    **ours({f"{k}, after fine-tuning": v for k, v in _SCORES.items() if "DCASE" not in k}),
    **checks(
        {"The paper's best row beats the filter bank, after fine-tuning": (_BEST, "filter_bank")}
    ),
    "The penalty on missing energy is no more than 0.5 dB behind PIT": Claim(
        _RIVAL, "pit", behind=0.5, kind="ours"
    ),
}
FINETUNED_FAULTS = ours(
    {
        "The paper's best row leaves fewer holes in recovered sounds than PIT": (
            "pit",
            _BEST,
            _HOLES,
        ),
        "The paper's best row loses fewer sounds than PIT": ("pit", _BEST, "lost_rate"),
        "The paper's best row leaks less than PIT, after fine-tuning": ("pit", _BEST, "leak_rate"),
        "The penalty on missing energy leaves fewer holes than PIT": ("pit", _RIVAL, _HOLES),
        "That penalty leaves fewer holes than the paper's best row": (_BEST, _RIVAL, _HOLES),
        "That penalty loses fewer sounds than PIT": ("pit", _RIVAL, "lost_rate"),
        "That penalty leaks more than PIT": (_RIVAL, "pit", "leak_rate"),
    }
)


def _table2(table: Table) -> Claims:
    none, some = having(table, "I=0"), having(table, "I=1", "I=2", "I=3")
    return {
        "Any replacement beats none": Claim(some, none, kind="headline"),
        "Replacing three beats replacing fewer": (
            having(table, "I=3"),
            having(table, "I=1", "I=2"),
        ),
        "Seeing the mixture helps a discriminator": (having(table, "/con"), having(table, "/unc")),
        "Discriminators do best on waveforms": (
            having(table, "wave"),
            having(table, "stft", "mask"),
        ),
        "With no replacement, a lone sound gets through more cleanly": (none, some, "si_snr_s"),
    }


CLAIMS: dict[str, Any] = {
    "adversarial_pit": SCORES | FAULTS,
    "adversarial_pit/finetuned": FINETUNED_SCORES | FINETUNED_FAULTS,
    "adversarial_pit/blend": partial(
        beating_the_blend,
        "adversarial_pit",
        {_BEST: "The paper's best row", "ctx_wave": "ctx_wave"},
    ),
    "adversarial_pit/finetuned_blend": partial(
        beating_the_blend,
        "adversarial_pit/finetuned",
        {_BEST: "Fine-tuned, the paper's best row", _RIVAL: "The penalty on missing energy"},
    ),
    "adversarial_pit/replacement": {
        "For ctx_wave, replacing three beats replacing none": ("I=3", "I=0"),
        "For ctx_wave, replacing none leaves a lone sound cleaner": ("I=0", "I=3", "si_snr_s"),
    },
    "adversarial_pit/table2": _table2,
    "adversarial_pit/table1": {
        "Hinge with I = 3 beats the waveform methods for speech": ("ctx_wave+pit", _ON_WAVES),
        "The waveform methods for speech do worse than PIT alone": ("pit", _ON_WAVES),
        "The magnitude methods for speech do worse than PIT alone": (
            "pit_stft",
            ["cbldnn", "ssgan_pit_ii", "ssgan_pit_iii"],
        ),
    },
    "adversarial_pit/silence": {
        "A short training does better without the silent term": Claim(
            "silent_weight=0", "silent_weight=1", kind="ours"
        )
    },
}
