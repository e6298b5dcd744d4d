"""Zhang, Yan and Zhou, Weakly Supervised Audio Source Separation via Spectrum Energy Preserved
Wasserstein Learning (2018)."""

from typing import Any

from .._core import parameters
from ..study.claims import Claim, Claims, Measured, checks, headlines, ours
from ..study.tables import Row, Table
from ..training import Run
from .guso import Music

__all__ = ["diagram", "solos_apart"]


class SSGAN(Music, name="ssgan"):
    """Music in mono. An excerpt is one of the generator's patches."""

    models, oracle_objective, searched_rates = ("ssgan",), "ssgan", {}
    baselines, control = ("median_kernel", "nearest_neighbour", "nmf"), "nmf"
    """They stand in for the paper's baselines, KAM and OZE."""
    method = dict(model="ssgan", objective="ssgan")
    settings = dict(
        corpus=("embedded_music", "mini_music", "dsd100"),
        steps=(4, 1500, 100_000),
        validate_every=(4, 150, 1000),
        batch_size=(2, 8, 16),
        seconds=(0.24, 0.24, 0.35991),
        learning_rate=(3e-3, 3e-3, 1e-4),
        betas=((0.5, 0.9),) * 3,
        postfilter=("softmask", "softmask", "none"),
    )
    on_gpu = dict(corpus="musdb18_sample", steps=8000, validate_every=800, batch_size=16)
    on_gpu |= dict(seconds=0.35991, learning_rate=1e-3)

    def claims(self, run: Run) -> bool:
        return run.objective == "ssgan" or run.model in self.models + self.baselines

    def title(self, condition: str) -> str:
        return f"{condition} (stand-in)" if condition in self.baselines else condition

    def model_options(self, run: Run) -> dict[str, Any]:
        return {"outputs": 2} if run.reader.count == 2 else {}


def solos_apart(run: Run, apart: Any = None) -> Run:
    """A run of the `ssgan` objective whose critics' solos are from songs that are in no mixture.

    Half of the training songs are then mixed, and the others give the solos. If `apart` is false,
    or is None at the `paper` preset, the run stays as it is.
    """
    if apart is None:
        apart = run.preset != "paper"
    if not parameters.flag("apart", apart):
        return run
    halved, held = run.corpus_options | {"paired": 0.5}, run.objective_options | {"apart": True}
    return run.but(corpus_options=halved, objective_options=held)


# The claims that the book tests, by table.

_ENERGY = "SSGAN-V's energy term helps"
_PARTS = {
    "SSGAN-V's skip connections help": ("ssgan_v", "lou_v"),
    _ENERGY: ("ssgan_v", "gan_v"),
    "SSGAN-V's critics help": ("ssgan_v", "eng_v"),
}
_KAM = "median_kernel", "nearest_neighbour"


def _in_four_stems(run: Run) -> Run:
    kept = {k: v for k, v in run.corpus_options.items() if k != "two_stems"}
    return run.but(corpus_options=kept, model_options={})


def _vocals(table: Table) -> Claims:
    whole = (_in_four_stems(each.run) for each in table["ssgan_v"])
    both = Table({"two": table.rows["ssgan_v"], "four": Row([table.record(x) for x in whole])})
    return _PARTS | {
        **headlines({_ENERGY: _PARTS[_ENERGY]}),
        "On vocals, SSGAN-V is within 1 dB of KAM's stand-ins": Claim(
            "ssgan_v", _KAM, within=1, source="vocals", kind="headline"
        ),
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


def diagram() -> None:
    """SSGAN's generator and critics, for two of its sources."""
    from ..show.diagrams import Boxes, flow
    from ..show.figures import PALETTE, finish, panels

    (axes,) = panels(1, 1, 2.7)
    learnt, critic, plain = PALETTE[0], PALETTE[1], "#999999"
    boxes: Boxes = {"x": ("A song's\nmixture", (0, 0), ""), "e": ("Encoder", (1, 0), learnt)}
    boxes["sum"] = "Energy term:\nas loud as the mixture?", (3.6, 0), plain
    for source, y in ("vocals", 0.85), ("drums", -0.85):
        boxes[f"d{source}"] = f"Decoder\nof {source}", (2, y), learnt
        boxes[f"s{source}"] = f"Estimated\n{source}", (3.2, y), ""
        boxes[f"c{source}"] = f"Critic\nof {source}", (4.6, y), critic
        boxes[f"r{source}"] = f"Solo {source}\nof any song", (5.9, y), ""
    paths = (f"e>d{k}>s{k}>c{k} r{k}>c{k} s{k}>sum" for k in ("vocals", "drums"))
    flow(axes, boxes, " ".join(["x>e", *paths]))
    finish()
