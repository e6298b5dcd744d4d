"""Postolache et al., Adversarial Permutation Invariant Training for Universal Sound Separation
(2023)."""

from typing import Any

from ... import parameters
from ..._common import choose, number
from ...adversarial import DISCRIMINATORS
from ..run import Run
from ..scorers.matched import Sounds
from .base import Recipe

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
        return " + ".join(groups + ["PIT"] * ("pit" in parts))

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


def adversarial(
    self: Any,
    terms: Any,
    *,
    replace: Any = 3,
    conditioned: Any = True,
    gan: str = "hinge",
    weight: Any = "adaptive",
) -> Run:
    """A study's base run with these terms: discriminators and `pit`, as in `ctx_wave+pit`.

    `weight` is the PIT term's. The other options are `AdversarialPIT`'s.
    """
    options = dict(
        discriminators=[name for name in _terms(terms) if name != "pit"],
        replace=number("replace", replace, int, 0),
        conditioned=parameters.flag("conditioned", conditioned),
        gan=gan,
        pit=weight if "pit" in _terms(terms) else 0,
    )
    if not options["discriminators"]:
        return self.base
    return self.base.but(objective="adversarial_pit", objective_options=options)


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


def terms(value: Any) -> list[str]:
    """Discriminators and `pit`, joined by commas or pluses or given as a list, in one order."""
    known = [*DISCRIMINATORS, "pit"]
    given = parameters.as_list("discriminators", str(value).replace("+", ","))
    chosen = {choose("discriminator", name, known) for name in given}
    return [name for name in known if name in chosen]


_terms = terms  # `adversarial` has an argument of that name


def pit_weight(value: Any) -> float | str:
    """The PIT term's weight: True means `adaptive`, False means 0, and a number is a constant."""
    adaptive = str(value).lower() == "adaptive"
    return "adaptive" if adaptive else parameters.weight("pit", value, "adaptive")
