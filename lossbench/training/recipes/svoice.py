"""Nachmani, Adi and Wolf, Voice Separation with an Unknown Number of Multiple Speakers (2020)."""

from pathlib import Path
from typing import Any

from ... import parameters
from ..._common import number
from ...models import presets
from ..run import Run
from ..scorers.speakers import Speakers
from .base import Recipe
from .guso import Music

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
        return f"svoice without {', '.join(others)}{' or ' * bool(others)}{last}"

    def base(self, **settings: Any) -> Run:
        """A small corpus has few utterances, so they are transposed. An official one keeps its
        fixed mixtures, as in the paper."""
        if not (run := super().base(**settings)).data:
            return run.but(transpose=2)
        remixes = "dynamic" in run.reader.training_options
        return run.but(corpus_options={"dynamic": False}) if remixes else run


def svoice(
    self: Any,
    model: str = "svoice",
    *,
    speakers: Any = 2,
    gating: Any = True,
    multi_scale: Any = True,
    identity: Any = True,
    kernel: Any = None,
) -> Run:
    """A study's base run with `svoice`, `dprnn` or `convtasnet`, and a number of speakers.

    `gating` and `multi_scale` are for `svoice` alone. `identity` is the identity loss's
    weight; or True, for the preset's; or None, for that at `paper` alone.
    `kernel` is in samples.
    """
    base, count = self.base, number("speakers", speakers, int, 2)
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


def noisy(self: Any, run: Run, data: str | Path | None, *, rooms: bool = False) -> Run:
    """A run of speech on the folder of WHAM!, or with `rooms` of WHAMR!; or with no folder,
    on its own small corpus with noise, and with `rooms` dry targets."""
    name = "whamr" if rooms else "wham"
    if data not in (None, "") or run.data:
        path = parameters.as_typed(name, data)
        return run.but(corpus=name, data=path, corpus_options={}, transpose=0)
    wet = dict(reverberant=True, dry_targets=True) if rooms else {}
    return run.but(corpus_options=run.corpus_options | {"noisy": True} | wet)


def ablation(run: Run) -> str:
    """A run of the `svoice` objective, named as in the paper's Table 2: by what it lacks."""
    identity = "identity" in run.objective_options
    if run.model != "svoice":
        return run.model + "+identity" * identity
    has = {
        "gating": run.model_options.get("gating", True),
        "multiloss": run.objective_options.get("scales") != "last",
        "identity": identity,
    }
    return "-".join([run.model, *(part for part in has if not has[part])])
