"""Nachmani, Adi and Wolf, Voice Separation with an Unknown Number of Multiple Speakers (2020)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import inference
from .._core import parameters
from .._core.errors import InputError, number
from ..models import presets
from ..study.claims import Claim, Claims, Measured, having
from ..study.intervals import bootstrap
from ..study.shared import shared
from ..study.tables import Table, margin
from ..training import Record
from ..training.recipe import Recipe
from ..training.run import Run
from ..training.scorers.base import mean_source
from ..training.scorers.speakers import Speakers
from .guso import ON_WAVEFORMS, Music

__all__ = [
    "Counted",
    "ablation",
    "condition",
    "counted",
    "counting_trials",
    "diagram",
    "noisy",
    "on_music",
    "shifted",
    "with_shipped_crops",
]

IDENTITY_WEIGHTS = {"smoke": 0.1, "cpu": 0.1, "gpu": 0.1, "paper": 0.001}
_PARTS = dict(gating="gating", multiloss="the multi-scale loss", identity="the identity loss")


class SVoice(Recipe, name="svoice"):
    """Speech, for the models that work on waveforms, or with the `svoice` objective."""

    domains, scorer, models = ("speech",), Speakers, ("svoice", "dprnn", "convtasnet")
    method, oracle_objective = dict(model="svoice", objective="svoice", loss="si_snr"), "svoice"
    colours = {"svoice": 2, "dprnn": 4, "convtasnet": 5}
    settings = dict(
        corpus=("embedded_speech", "mini_speech", "wsj0_2mix"),
        # An epoch is one crop of each of 20,000 mixtures, in batches of two; 100 of them.
        steps=(4, 4000, 1_000_000),
        validate_every=(4, 400, 10_000),
        batch_size=(2, 4, 2),
        seconds=(0.5, 2.0, 4.0),
        learning_rate=(5e-3, 5e-3, 5e-4),
        betas=((0.95, 0.99), (0.95, 0.99), (0.9, 0.999)),
        optimiser=("soap", "soap", "adam"),
        schedule=("cosine", "cosine", "decay"),
    )
    on_gpu = dict(steps=6000, validate_every=600, batch_size=16, learning_rate=2e-3)
    on_gpu |= dict(optimiser="adam", betas=(0.9, 0.999))  # SOAP would wait for the CPU

    def claims(self, run: Run) -> bool:
        ours = run.objective == "svoice" or run.model in (*self.models, "ibm")
        return ours and (bool(run.corpus) or run.model not in Music.models)

    def model_options(self, run: Run) -> dict[str, Any]:
        return {} if run.is_oracle else {"outputs": run.reader.count}

    def title(self, condition: str) -> str:
        """A name such as `svoice-identity` lists the parts that are left out."""
        model, *lacks = condition.split("-")
        if model != "svoice" or not lacks or set(lacks) - set(_PARTS):
            return condition
        *others, last = (_PARTS[part] for part in lacks)
        if not others:
            return f"svoice without {last}"
        return f"svoice without {', '.join(others)} or {last}"

    def base(self, **settings: Any) -> Run:
        """A small corpus has few utterances, so they are transposed. An official one keeps its
        fixed mixtures, as in the paper."""
        if not (run := super().base(**settings)).data:
            return run.but(transpose=2)
        remixes = "dynamic" in run.reader.training_options
        return run.but(corpus_options={"dynamic": False}) if remixes else run


def condition(
    base: Run,
    model: str = "svoice",
    *,
    speakers: Any = 2,
    gating: Any = True,
    multi_scale: Any = True,
    identity: Any = True,
    kernel: Any = None,
) -> Run:
    """`base` with `svoice`, `dprnn` or `convtasnet`, and a number of speakers.

    `gating` and `multi_scale` are for `svoice` alone. `identity` is the identity loss's
    weight; or True, for the preset's; or None, for that at `paper` alone.
    `kernel` is in samples.
    """
    count = number("speakers", speakers, int, 2)
    corpus, mixing = base.reader.with_sources(count, base.corpus_options)
    sizes = base.model_options | {"outputs": count}
    usual = presets.default(model, base.preset, "kernel")
    if (kernel := number("kernel", usual if kernel is None else kernel, int, 2)) != usual:
        sizes["kernel"] = kernel
    if not parameters.flag("gating", gating) and model == "svoice":
        sizes["gating"] = False
    every = parameters.flag("multi_scale", multi_scale) and model == "svoice"
    terms: dict[str, Any] = {} if every else {"scales": "last"}
    identity = base.preset == "paper" if identity is None else identity
    if weight := parameters.weight("identity", identity, IDENTITY_WEIGHTS[base.preset]):
        terms["identity"] = weight
    options = dict(model_options=sizes, objective_options=terms, corpus_options=mixing)
    return base.but(model=model, corpus=corpus, **options)


def noisy(run: Run, data: str | Path | None, *, rooms: bool = False) -> Run:
    """A run of speech on the folder of WHAM!, or with `rooms` of WHAMR!; or with no folder,
    on its own small corpus with noise, and with `rooms` dry targets."""
    name = "whamr" if rooms else "wham"
    if data not in (None, "") or run.data:
        path = parameters.as_typed(name, data)
        return run.but(corpus=name, data=path, corpus_options={}, transpose=0)
    wet = dict(reverberant=True, dry_targets=True) if rooms else {}
    return run.but(corpus_options=run.corpus_options | {"noisy": True} | wet)


def on_music(base: Run, batch_size: int | None = None) -> Run:
    """A run of music with SVoice's network, L1 at every scale, and its preset's optimiser."""
    method = dict(model="svoice_music", objective="svoice", loss="l1_time", postfilter="none")
    return base.but(batch_size=batch_size or 4, **method, **ON_WAVEFORMS[base.preset])


def with_shipped_crops(run: Run, batch_size: int | None = None) -> Run:
    """`run`, and at `cpu` with the batches that the shipped model `speech` was trained on."""
    if run.preset != "cpu":
        return run
    return run.but(batch_size=batch_size or 3, seconds=3, transpose=3)


def shifted(run: Run) -> Run:
    """`run`, scored with up to 20 shifts. That is slow, so `cpu` takes the first 52 mixtures."""
    fewer = {"mixtures": 52} if run.preset == "cpu" else {}
    return run.but(trial={"shifts": 20} | fewer)


def ablation(run: Run) -> str:
    """A run of the `svoice` objective, named as in the paper's Table 2: by what it lacks."""
    identity = "identity" in run.objective_options
    if run.model != "svoice":
        return f"{run.model}+identity" if identity else run.model
    has = {
        "gating": run.model_options.get("gating", True),
        "multiloss": run.objective_options.get("scales") != "last",
        "identity": identity,
    }
    return "-".join([run.model, *(part for part in has if not has[part])])


class Counted(NamedTuple):
    """The outcome of counting speakers by silent outputs."""

    threshold: float
    """In dB, chosen on the validation mixtures."""
    levels: dict[int, dict[int, np.ndarray]]
    """By the true count and the model's number of outputs, its quietest output's dB, [mixture]."""
    guesses: dict[int, np.ndarray]
    """By the true count, the count that was guessed, [mixture]."""


def counting_trials(models: Sequence[Run]) -> list[Run]:
    """The runs that `counted` needs, given one seed's models for two, three and more speakers."""
    return [
        run.but(trial={"speakers": count} | split)
        for split in ({"split": "valid"}, {})
        for count in range(2, len(models) + 2)
        for run in models[1:]  # two speakers is the answer when every larger model has a spare
    ]


def counted(records: Iterable[Record], split: str = "test") -> Counted:
    """Count the speakers of the `test` or `valid` mixtures, from records of `counting_trials`."""
    levels: dict[str, Any] = {"valid": defaultdict(dict), "test": defaultdict(dict)}
    for record in records:
        trial, outputs = record.run.trial, record.run.model_options["outputs"]
        quietest = record.scores.values["quietest"].mean(1)  # [mixture]
        levels[trial.get("split", "test")][trial["speakers"]][outputs] = quietest
    threshold = inference.calibrate(levels["valid"])
    guesses = {count: inference.count(each, threshold) for count, each in levels[split].items()}
    return Counted(threshold, dict(levels[split]), guesses)


# The claims that the book tests, by table.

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
        by_seed = [_accuracy_and_cost(table, first)]
        for records in others:
            with suppress(InputError):  # a study may have set thresholds for its first seed alone
                by_seed.append(_accuracy_and_cost(table, records))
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


def _accuracy_and_cost(table: Table, records: Sequence[Record]) -> tuple[np.ndarray, np.ndarray]:
    """For one seed's models with two outputs and more: the accuracy of their count above chance,
    and the SI-SNRi that is lost by guessing. Both are [mixture]."""
    models, right, lost = [each.run for each in records], [], []
    for count, guesses in counted(map(table.record, counting_trials(models))).guesses.items():
        tried = (table.record(run.but(trial={"speakers": count})) for run in models)
        gains = [each.scores.values["si_snr_i"].mean(1) for each in tried]  # [outputs, mixture]
        right.append((guesses == count) - 1 / len(models))
        lost.append(gains[count - 2] - np.choose(guesses - 2, gains))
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


def diagram() -> None:
    """SVoice's network with two pairs of blocks, and one block in detail."""
    from ..show.diagrams import Boxes, flow
    from ..show.figures import PALETTE, finish, panels

    whole, block = panels(2, 1, 4.4)
    shared, recurrent, plain = PALETTE[0], PALETTE[2], "#999999"
    boxes: Boxes = {"x": ("Mixture", (0, 0.9), ""), "e": ("Filters,\nReLU", (1, 0.9), shared)}
    boxes["c"] = "Cut into\nchunks", (2, 0.9), plain
    for pair in 1, 2:
        x = 1 + 2 * pair
        boxes[f"in{pair}"] = "Block: within\neach chunk", (x, 0.9), recurrent
        boxes[f"over{pair}"] = "Block: across\nthe chunks", (x + 1, 0.9), recurrent
        boxes[f"d{pair}"] = "Shared decoder", (x + 1, -0.2), shared
        boxes[f"s{pair}"] = f"Voices at scale {pair}", (x + 1, -1.1), ""
    flow(whole, boxes, "x>e>c>in1>over1>in2>over2>d2>s2 over1>d1>s1")
    whole.set_title("The network", loc="left")
    boxes = {
        "v": ("Input $v$", (0, 0), ""),
        "a": ("BiLSTM, linear", (1.4, 0.9), recurrent),
        "b": ("BiLSTM, linear", (1.4, 0), recurrent),
        "times": ("Multiply", (2.8, 0.45), plain),
        "copy": ("Copy of $v$", (2.1, -0.9), ""),
        "cat": ("Concatenate,\nlinear", (4, 0), recurrent),
        "plus": ("Add $v$", (5.1, 0), plain),
        "y": ("Output", (6, 0), ""),
    }
    flow(block, boxes, "v>a>times>cat>plus>y v>b>times v>copy>cat")
    block.set_title("One MULCAT block", loc="left")
    finish()
