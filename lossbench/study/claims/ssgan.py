"""The claims of SSGAN, and our questions on it. Classic baselines stand in for the paper's."""

from typing import Any

from ...training import Run
from ..tables import Row, Table
from .base import Claim, Claims, Measured, checks, headlines, ours

_ENERGY = "SSGAN-V's energy term helps"
_PARTS = {
    "SSGAN-V's skip connections help": ("ssgan_v", "lou_v"),
    _ENERGY: ("ssgan_v", "gan_v"),
    "SSGAN-V's critics help": ("ssgan_v", "eng_v"),
}
_KAM = Claim("ssgan_v", ["median_kernel", "nearest_neighbour"], within=1, source="vocals")


def _in_four_stems(run: Run) -> Run:
    kept = {k: v for k, v in run.corpus_options.items() if k != "two_stems"}
    return run.but(corpus_options=kept, model_options={})


def _vocals(table: Table) -> Claims:
    whole = (_in_four_stems(each.run) for each in table["ssgan_v"])
    both = Table({"two": table.rows["ssgan_v"], "four": Row([table.record(x) for x in whole])})
    main = {_ENERGY: _PARTS[_ENERGY], "On vocals, SSGAN-V is within 1 dB of KAM's stand-ins": _KAM}
    return _PARTS | {
        **headlines(main),
        "With two sources, NMF beats SSGAN-V": Claim("nmf", "ssgan_v", kind="ours"),
        "On vocals, SSGAN-V beats the model of four sources": Measured(
            both.difference("two", "four", source="vocals")
        ),
    }


CLAIMS: dict[str, Any] = {
    "ssgan": {
        "SSGAN beats NMF": Claim("ssgan", "nmf", kind="headline"),
        "SSGAN beats NMF on drums": Claim("ssgan", "nmf", source="drums"),
        "SSGAN beats NMF on bass": Claim("ssgan", "nmf", source="bass"),
        "On vocals, SSGAN is within 1 dB of NMF": Claim("ssgan", "nmf", within=1, source="vocals"),
        **checks(
            {
                "SSGAN beats doing nothing": ("ssgan", "mixture"),
                "NMF beats doing nothing": ("nmf", "mixture"),
                "SSGAN's raw outputs beat doing nothing": ("ssgan, raw", "mixture"),
            }
        ),
        **ours(
            {
                "The energy term is better bin by bin": ("ssgan_per_bin", "ssgan"),
                "True pairs are better than solos": ("supervised", "ssgan"),
            }
        ),
    },
    "ssgan/vocals": _vocals,
    "ssgan/vocals_raw": {f"{words}, on raw outputs": claim for words, claim in _PARTS.items()},
}
