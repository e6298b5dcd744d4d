"""Wisdom et al., Unsupervised Sound Separation Using Mixture Invariant Training (2020)."""

from functools import partial
from typing import Any, ClassVar

from .._core.errors import InputError, number
from ..study import Study
from ..study.claims import NOT_RUN, Claim, Claims, Measured, checks, having
from ..study.tables import Table
from ..training.recipe import Recipe
from ..training.run import Run
from ..training.scorers import matched, remixed

__all__ = ["condition", "diagram", "refine"]


class Speech(Recipe, name="speech"):
    """The paper's supervised baseline. Mixture consistency is the model's own layer."""

    domains, scorer, models = ("speech",), matched.SpeechInRooms, ("tdcnpp", "unet")
    method = dict(model="tdcnpp", objective="pit", loss="thresholded_snr")
    settings = dict(
        corpus=("embedded_speech", "mini_speech", "wsj0_2mix"),
        steps=(4, 2500, 200_000),
        validate_every=(4, 500, 2000),
        batch_size=(4, 8, 256),
        seconds=(0.25, 1.0, 4.0),
        learning_rate=(5e-3, 5e-3, 1e-3),
    )
    on_gpu = dict(steps=7000, validate_every=700, batch_size=32, seconds=2.0, learning_rate=2e-3)


class MixIT(Recipe, name="mixit"):
    """Mixtures of mixtures, from a corpus whose sources are known, if only for scoring."""

    domains: ClassVar[tuple[str, ...]] = "universal", "speech"
    scorer, models, oracle_objective = remixed.MixturesOfMixtures, Speech.models, "mixit"
    method = Speech.method | dict(objective="mixit")
    settings = Speech.settings | dict(corpus=("embedded_events", "mini_events", "fuss"))
    settings |= dict(seconds=(0.25, 1.0, 10.0))
    on_gpu = Speech.on_gpu
    colours = {"unsupervised": 1, "semi_supervised": 3, "supervised": 0}

    def claims(self, run: Run) -> bool:
        return run.objective == "mixit"

    def model_options(self, run: Run) -> dict[str, Any]:
        if run.recipe and run.objective != "mixit":
            raise InputError(f"The {self.name} recipe needs the objective mixit")
        return {}


class Unlabelled(MixIT, name="unlabelled"):
    """The same on a folder of recordings."""

    domains, scorer = ("unlabelled",), remixed.Unlabelled
    settings = Speech.settings | dict(corpus=("recordings",) * 3, seconds=(0.25, 1.0, 5.0))


def condition(
    base: Run,
    supervised: Any = 0,
    *,
    p0: Any = 0,
    zero_loss: bool = False,
    snr_max: Any = 30,
    consistency: bool = True,
    fewest: int = 2,
) -> Run:
    """`base` on mixtures of mixtures, of which a share is `supervised`.

    `p0` and `zero_loss` act on that share. `fewest` speakers are in a training mixture.
    """

    def changed(**options: tuple[Any, Any]) -> dict[str, Any]:
        """Defaults are left out, so that two pages share a run that both ask for."""
        return {name: value for name, (value, default) in options.items() if value != default}

    share, p0 = number("supervised", supervised, float, 0), number("p0", p0, float, 0)
    snr_max = number("snr_max", snr_max, float, 0)
    return base.but(
        objective="mixit",
        objective_options=changed(supervised=(share, 0), p0=(p0 if share else 0, 0)),
        loss_options=changed(snr_max=(snr_max, 30), zero_loss=(zero_loss, False)),
        model_options=base.model_options | changed(consistency=(consistency, True)),
        corpus_options=base.corpus_options | changed(fewest=(fewest, 2)),
    )


def refine(study: Study, *, seeds: int = 3) -> None:
    """Give a study of speech SVoice's optimiser and crops, and a TDCN++ that sees one second.

    It is for short trainings on a CPU, so it changes nothing at `gpu` and `paper`.
    At `cpu` it takes this many `seeds`, unless the reader has chosen them or asked for a dry run.
    """
    if study.base.preset not in ("smoke", "cpu"):
        return
    transpose = 0 if study.base.data else 2  # only the small corpus lacks voices
    study.use(optimiser="soap", betas=(0.95, 0.99), transpose=transpose, precision="float32")
    if study.base.preset == "cpu":
        sizes = study.base.model_options | dict(blocks=4, width=48, hidden=64)
        study.base = study.lasting(study.base, 3000)
        study.use(model_options=sizes, seconds=2.0, batch_size=study.given_batch_size or 4)
        study.use_seeds(seeds)


# The claims that the book tests, by table.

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
        "On speech, half the labels beat none": (_share(50), _share(0)),
        "Single speakers raise SS, unsupervised": (_share(0, "1 or 2"), _share(0), "ss"),
        "Single speakers raise SS, supervised": (_share(100, "1 or 2"), _share(100), "ss"),
        "On speech, supervision separates better": Claim(_share(100), _share(0), kind="headline"),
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


def diagram() -> None:
    """MixIT with four outputs."""
    from ..show.diagrams import NETWORK, SIGNAL, STEP, Boxes, upright
    from ..show.figures import finish

    boxes: Boxes = {
        "x1": ("Recording $x_1$:\ndog + rain", (1, 0), SIGNAL),
        "x2": ("Recording $x_2$:\nbell + car", (3, 0), SIGNAL),
        "sum": ("Sum $x_1 + x_2$", (2, 1), SIGNAL),
        "separator": ("Separator", (2, 1.8), NETWORK),
        "dog": ("dog", (0.5, 2.8), SIGNAL),
        "bell": ("bell", (1.5, 2.8), SIGNAL),
        "rain": ("rain", (2.5, 2.8), SIGNAL),
        "car": ("car", (3.5, 2.8), SIGNAL),
        "remix1": ("Remix 1:\ndog + rain", (1, 4.2), SIGNAL),
        "remix2": ("Remix 2:\nbell + car", (3, 4.2), SIGNAL),
        "loss1": ("Loss against $x_1$", (1, 5.2), STEP),
        "loss2": ("Loss against $x_2$", (3, 5.2), STEP),
    }
    arrows = "x1>sum>separator>dog>remix1>loss1"
    arrows += " separator>rain>remix1 separator>bell>remix2>loss2 separator>car>remix2 x2>sum"
    axes, _ = upright(boxes, arrows, 5.2)
    axes.set_ylim(5.5, -0.45)
    finish()
