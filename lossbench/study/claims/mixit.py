"""Wisdom et al., Unsupervised Sound Separation Using Mixture Invariant Training (2020), and our
questions on it."""

from functools import partial
from typing import Any

from ..tables import Table
from .base import NOT_RUN, Claim, Claims, Measured, checks, having

SCORES = {
    **checks(
        {
            "On sounds, MixIT beats an untrained network (MSi)": ("unsupervised", "untrained"),
            "On sounds, MixIT beats the filter bank (MSi)": ("unsupervised", "filter_bank"),
        }
    ),
    "On sounds, supervision separates better (MSi)": ("supervised", "unsupervised"),
    "On sounds, half the labels beat none (MSi)": ("semi_supervised", "unsupervised"),
    "MixIT alone damages a lone sound more (SS)": ("supervised", "unsupervised", "ss"),
    "Half the labels reduce that damage (SS)": ("semi_supervised", "unsupervised", "ss"),
    "Adding a large corpus of unlabelled recordings improves the separation of sounds": NOT_RUN,
}


def correlations(table: Table) -> Claims:
    """That MoMi, which needs no sources, follows MSi over the test mixtures."""

    def pearson(name: str, less: str | None = None) -> Measured:
        return Measured(table.correlation(name, "momi", "mom_msi", less=less), "")

    return {
        "MoMi rises with MSi, with supervision": pearson("supervised"),
        "MoMi rises with MSi, without supervision": pearson("unsupervised"),
        "MoMi follows MSi more closely with supervision": pearson("supervised", "unsupervised"),
    }


def _table5(table: Table) -> Claims:
    rows = partial(having, table)
    dry, wet = rows("anechoic"), rows("reverberant")
    return {
        "Four outputs are within 0.5 dB of two": Claim(rows("M=4"), rows("M=2"), within=0.5),
        "Dynamic mixing helps": (rows("dynamic"), rows("static")),
        "For rooms, train in rooms": (wet, dry, "si_snr_i_reverberant"),
        "For anechoic speech, train on it": (dry, wet, "si_snr_i_anechoic"),
    }


def _share(percent: int, speakers: str = "2") -> str:
    return f"{percent}% supervised, {speakers} speakers"


_PLAIN, _WITH_L0 = ["p0=0", "p0=0.2"], ["p0=0+L0", "p0=0.2+L0"]
_NEVER, _SOMETIMES = zip(_PLAIN, _WITH_L0, strict=True)

CLAIMS: dict[str, Any] = {
    "mixit": lambda table: {**SCORES, **correlations(table)},
    "mixit/supervision": {
        "On speech, MixIT beats an untrained network": Claim(_share(0), "untrained", kind="check"),
        "On speech, supervision separates better": Claim(_share(100), _share(0), kind="headline"),
        "On speech, half the labels beat none": (_share(50), _share(0)),
        "Single speakers raise SS, unsupervised": (_share(0, "1 or 2"), _share(0), "ss"),
        "Single speakers raise SS, supervised": (_share(100, "1 or 2"), _share(100), "ss"),
        "Unlabelled reverberant mixtures adapt a supervised separator to rooms": NOT_RUN,
        "MixIT learns to enhance speech from noisy recordings alone": NOT_RUN,
    },
    "mixit/consistency": {"Mixture consistency helps": ("consistency", "no consistency")},
    "mixit/table3": {
        "An SNR threshold of 20 dB or more beats 10": (
            [f"snr_max={k}" for k in (20, 30, 40, 50)],
            "snr_max=10",
        ),
        **{
            f"A threshold of {k} scores within 0.5 dB of 30": Claim(
                f"snr_max={k}", "snr_max=30", within=0.5
            )
            for k in (20, 40, 50)
        },
    },
    "mixit/table4_speech": {
        "L0 lowers the score on two speakers": ("p0=0", "p0=0+L0"),
        "On speech, L0 raises SS": ("p0=0+L0", "p0=0", "ss"),
    },
    "mixit/table4": {
        "On sounds, L0 lowers MSi": (_PLAIN, _WITH_L0),
        "On sounds, L0 raises SS": (_WITH_L0, _PLAIN, "ss"),
        "p0 = 0.2 raises MSi": (_SOMETIMES, _NEVER),
        "p0 = 0.2 raises SS": (_SOMETIMES, _NEVER, "ss"),
    },
    "mixit/table5": _table5,
}
