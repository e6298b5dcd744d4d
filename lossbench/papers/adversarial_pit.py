"""Postolache et al., Adversarial Permutation Invariant Training for Universal Sound Separation
(2023)."""

from functools import partial
from typing import Any

from .._core import parameters
from .._core.errors import choose, number
from ..adversarial import DISCRIMINATORS
from ..study import Study
from ..study.claims import Claim, Claims, beating_the_blend, checks, having, headlines, ours
from ..study.stored import published
from ..study.tables import Table
from ..training.recipe import Recipe
from ..training.run import Run
from ..training.scorers.matched import Sounds

__all__ = ["condition", "diagram", "finetuning", "pit_weight", "rows", "stabilised", "terms"]

_WORDS = dict(ctx="context", inst="instance", stft="STFT", wave="waveform")


class Universal(Recipe, name="universal"):
    domains, scorer, models = ("universal",), Sounds, ("unet", "tdcnpp")
    method = dict(model="unet", objective="pit", loss="thresholded_log_mse")
    settings = dict(
        corpus=("embedded_events", "mini_events", "fuss_reverb"),
        steps=(4, 2000, 500_000),
        validate_every=(4, 250, 2000),
        batch_size=(2, 8, 128),
        seconds=(0.25, 0.75, 10.0),
        learning_rate=(2e-3, 2e-3, 1e-4),
        betas=((0.5, 0.9), (0.5, 0.9), (0.9, 0.999)),
        postfilter=("consistency",) * 3,
    )
    on_gpu = dict(steps=5000, validate_every=500, batch_size=32, seconds=2.0, learning_rate=1e-3)

    def title(self, condition: str) -> str:
        """`ctx_stft+ctx_wave+pit` becomes `context (STFT, waveform) + PIT`."""
        if condition == "missing_energy":
            return "PIT + missing energy"
        if condition.endswith("/longer"):
            return f"{self.title(condition.removesuffix('/longer'))}, longer"
        parts = condition.split("+")
        if not set(parts) - {"pit"} or set(parts) - {*DISCRIMINATORS, "pit"}:
            return condition
        seen: dict[str, list[str]] = {}
        for kind, domain in (part.split("_") for part in parts if part != "pit"):
            seen.setdefault(_WORDS.get(kind, kind), []).append(_WORDS.get(domain, domain))
        groups = [f"{kind} ({', '.join(domains)})" for kind, domains in seen.items()]
        if "pit" in parts:
            groups.append("PIT")
        return " + ".join(groups)

    def base(self, **settings: Any) -> Run:
        """With the loss's term for silent targets, a short training learns to do nothing."""
        options = {} if settings["preset"] == "paper" else {"silent_weight": 0.0}
        return super().base(loss_options=options, **settings)

    def for_any_loss(self, run: Run) -> Run:
        """Spare outputs are not penalised, and no training mixture holds only one sound. Either
        would teach most losses to copy the mixture, and only the usual loss can avoid that."""
        return run.but(
            objective_options=run.objective_options | {"ignore_silent": True},
            corpus_options=run.corpus_options | {"fewest": 2},
        )


def condition(
    base: Run,
    names: Any,
    *,
    replace: Any = 3,
    conditioned: Any = True,
    gan: str = "hinge",
    weight: Any = "adaptive",
) -> Run:
    """`base` with these terms: discriminators and `pit`, as in `ctx_wave+pit`.

    `weight` is the PIT term's. The other options are `AdversarialPIT`'s.
    """
    options = dict(
        discriminators=[name for name in terms(names) if name != "pit"],
        replace=number("replace", replace, int, 0),
        conditioned=parameters.flag("conditioned", conditioned),
        gan=gan,
        pit=weight if "pit" in terms(names) else 0,
    )
    if not options["discriminators"]:
        return base
    return base.but(objective="adversarial_pit", objective_options=options)


def stabilised(run: Run, wanted: Any = None) -> Run:
    """A run of PIT or Adversarial PIT, with the settings that keep a short training steady.

    The benchmark's page gives the reason for each. If `wanted` is false, or is None at the `paper`
    preset, the run stays as it is.
    """
    if not (run.preset != "paper" if wanted is None else parameters.flag("stabilised", wanted)):
        return run
    transpose = 0 if run.data else 3  # a folder's mixtures may be ready-made, as FUSS's are
    run = run.but(betas=(0.9, 0.99), transpose=transpose, precision="float32")
    if run.model == "unet":
        run = run.but(model_options=run.model_options | {"bound": 3.0})
    if has_silent_term := run.loss == "thresholded_log_mse":
        run = run.but(loss_options=run.loss_options | {"silent_weight": 0.0, "tau": 0.03})
    options = run.objective_options | {"ignore_silent": True}
    if run.objective == "pit":
        return run if has_silent_term else run.but(objective_options=options)
    # The two values of `pace` give the discriminators the same learning rate.
    if not options["pit"]:
        slower = run.but(learning_rate=run.learning_rate / 8, betas=(0.5, 0.9))
        return slower.but(objective_options=options | {"pace": 64})
    balance = {"balance": 1.0} if options["pit"] == "adaptive" else {}
    return run.but(objective_options=options | balance | {"pace": 8})


def finetuning(study: Study, names: Any, balance: float = 0.5) -> Run:
    """The study's `stabilised` PIT model, trained a quarter as long again with these terms.

    `balance` is `AdversarialPIT`'s. The page on fine-tuning describes the settings.
    """
    first = stabilised(study.base)
    steps, rate = max(1, first.steps // 4), first.learning_rate / 8
    # With a single validation, the last step is the one that is tested.
    run = first.but(start=first, steps=steps, validate_every=steps)
    run = condition(run.but(learning_rate=rate, betas=(0.5, 0.9)), names)
    if run.preset == "cpu" and not study.given_batch_size:
        run = run.but(batch_size=4, seconds=1.5)
    if run.objective == "pit":
        return run
    options: dict[str, Any] = {} if run.preset == "paper" else dict(ignore_silent=True, pace=32)
    if run.objective_options["pit"]:
        options["balance"] = balance
    return run.but(objective_options=run.objective_options | options)


def rows(discriminators: Any, with_pit: bool = True) -> list[str]:
    """The adversarial rows' names: `all` of the paper's Table 3, or one for these discriminators.

    Unless `with_pit`, no row has a PIT term.
    """
    if discriminators == "all":
        names = published("adversarial_pit/table3").index.drop(["pit", "dcase", "mixture", "irm"])
        return [name for name in names if with_pit or not name.endswith("+pit")]
    name = "+".join(term for term in terms(discriminators) if term != "pit")
    if not name:
        return []
    return [f"{name}+pit" if with_pit else name]


def terms(value: Any) -> list[str]:
    """Discriminators and `pit`, joined by commas or pluses or given as a list, in one order."""
    known = [*DISCRIMINATORS, "pit"]
    given = parameters.as_list("discriminators", str(value).replace("+", ","))
    chosen = {choose("discriminator", name, known) for name in given}
    return [name for name in known if name in chosen]


def pit_weight(value: Any) -> float | str:
    """The PIT term's weight: True means `adaptive`, False means 0, and a number is a constant."""
    adaptive = str(value).lower() == "adaptive"
    return "adaptive" if adaptive else parameters.weight("pit", value, "adaptive")


# The claims that the book tests, by table.

_CONTEXT, _INSTANCE = (
    [f"{kind}_{view}" for view in ("stft", "wave", "mask")] for kind in ("ctx", "inst")
)
_SIX, _FOUR = "+".join(_CONTEXT + _INSTANCE), "ctx_stft+ctx_wave+inst_stft+inst_wave"
_ON_WAVES = ["furcax", "conv_tassan"]
BEST = f"{_FOUR}+pit"
"""The row with the best score in the paper."""

FAULTS: dict[str, Any] = {
    words: Claim(rival, row, metric)
    for metric, fault in (("hole_rate", "fewer holes"), ("leak_rate", "less leakage"))
    for words, rival, row in (
        (f"The paper's best row has {fault} than dcase", "dcase", BEST),
        (f"The paper's best row has {fault} than PIT", "pit", BEST),
        (f"ctx_wave alone has {fault} than PIT", "pit", "ctx_wave"),
    )
}
FAULTS |= headlines({k: v for k, v in FAULTS.items() if "fewer holes than dcase" in k})
_SCORES = {
    "The paper's best row beats PIT alone": (BEST, "pit"),
    "The paper's best row beats the DCASE baseline": (BEST, "dcase"),
    "Adding PIT to the discriminators helps": ([BEST, f"{_SIX}+pit"], [_FOUR, _SIX]),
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
        {"The paper's best row beats the filter bank, after fine-tuning": (BEST, "filter_bank")}
    ),
    "The penalty on missing energy is no more than 0.5 dB behind PIT": Claim(
        _RIVAL, "pit", behind=0.5, kind="ours"
    ),
}
FINETUNED_FAULTS = ours(
    {
        "The paper's best row leaves fewer holes in recovered sounds than PIT": (
            "pit",
            BEST,
            _HOLES,
        ),
        "The paper's best row loses fewer sounds than PIT": ("pit", BEST, "lost_rate"),
        "The paper's best row leaks less than PIT, after fine-tuning": ("pit", BEST, "leak_rate"),
        "The penalty on missing energy leaves fewer holes than PIT": ("pit", _RIVAL, _HOLES),
        "That penalty leaves fewer holes than the paper's best row": (BEST, _RIVAL, _HOLES),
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
        {BEST: "The paper's best row", "ctx_wave": "ctx_wave"},
    ),
    "adversarial_pit/finetuned_blend": partial(
        beating_the_blend,
        "adversarial_pit/finetuned",
        {BEST: "Fine-tuned, the paper's best row", _RIVAL: "The penalty on missing energy"},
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


def diagram() -> None:
    """Adversarial PIT, as the separator is updated."""
    from ..show.diagrams import BOLD, NETWORK, SIGNAL, STEP, Boxes, upright
    from ..show.figures import finish

    boxes: Boxes = {
        "mixture": ("Mixture", (0.85, 0), SIGNAL),
        "separator": ("Separator", (0.85, 0.8), NETWORK),
        "estimates": ("4 estimates", (0.85, 1.6), SIGNAL),
        "targets": ("4 targets", (2.75, 1.6), SIGNAL),
        "pit": ("PIT: find the\nbest order", (2.75, 2.55), STEP),
        "replace": ("Replace $I$ estimates\nwith their targets", (2.75, 3.65), STEP),
        "instance": ("Instance\ndiscriminator:\none source", (0.85, 4.9), NETWORK),
        "context": ("Context\ndiscriminator:\nall 4 + mixture", (2.75, 4.9), NETWORK),
        "loss": ("Separator's loss:\n−(both scores) + λ · PIT loss", (2, 6.2), STEP),
    }
    arrows = "mixture>separator>estimates>pit>replace>context>loss"
    arrows += " estimates>instance>loss targets>pit"
    axes, drawn = upright(boxes, arrows, 6)
    axes.set_ylim(6.7, -0.3)
    elbow = BOLD | dict(patchB=drawn["loss"].get_bbox_patch())
    axes.plot([3.34, 3.95, 3.95], [2.55, 2.55, 6.2], color="#444444", lw=1)
    axes.annotate("", (2, 6.2), (3.95, 6.2), arrowprops=elbow | dict(shrinkA=0))
    finish()
