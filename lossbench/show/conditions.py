"""Each work's conditions, as variations on a study's base run."""

from pathlib import Path
from typing import Any

from .._common import number
from ..data.corpora import with_speakers
from ..models.presets import configure
from ..training import Run
from . import parameters

IDENTITY_WEIGHTS = {"smoke": 0.1, "cpu": 0.1, "paper": 0.001}


class Conditions:
    """The part of `Study` that turns a notebook's parameters into runs."""

    base: Run

    def adversarial(
        self,
        terms: Any,
        *,
        replace: Any = 3,
        conditioned: Any = True,
        gan: str = "hinge",
        weight: Any = "adaptive",
    ) -> Run:
        """The base run with these terms: discriminators and `pit`, as in `ctx_wave+pit`.

        `weight` is the PIT term's. The other options are `AdversarialPIT`'s.
        """
        terms = parameters.terms(terms)
        options = dict(
            discriminators=[name for name in terms if name != "pit"],
            replace=number("replace", replace, int, 0),
            conditioned=parameters.flag("conditioned", conditioned),
            gan=gan,
            pit=weight if "pit" in terms else 0,
        )
        if terms == ["pit"]:
            return self.base
        return self.base.but(objective="adversarial_pit", objective_options=options)

    def mixit(
        self,
        supervised: Any = 0,
        *,
        p0: Any = 0,
        zero_loss: bool = False,
        snr_max: Any = 30,
        consistency: bool = True,
        fewest: int = 2,
    ) -> Run:
        """The base run on mixtures of mixtures, of which a share is `supervised`.

        `p0` and `zero_loss` act on that share. `fewest` speakers are in a training mixture.
        """

        def changed(**options: tuple[Any, Any]) -> dict[str, Any]:
            """Defaults are left out, so that two pages share a run that both ask for."""
            return {name: value for name, (value, default) in options.items() if value != default}

        share, p0 = number("supervised", supervised, float, 0), number("p0", p0, float, 0)
        return self.base.but(
            objective="mixit",
            objective_options=changed(supervised=(share, 0), p0=(p0 if share else 0, 0)),
            loss_options=changed(
                snr_max=(number("snr_max", snr_max, float, 0), 30), zero_loss=(zero_loss, False)
            ),
            model_options=self.base.model_options | changed(consistency=(consistency, True)),
            corpus_options=self.base.corpus_options | changed(fewest=(fewest, 2)),
        )

    def svoice(
        self,
        model: str = "svoice",
        *,
        speakers: Any = 2,
        gating: Any = True,
        multi_scale: Any = True,
        identity: Any = True,
        kernel: Any = None,
    ) -> Run:
        """The base run with `svoice`, `dprnn` or `convtasnet`, and a number of speakers.

        `gating` and `multi_scale` are for `svoice` alone. `identity` is the identity loss's
        weight; or True, for the preset's; or None, for that at `paper` alone.
        `kernel` is in samples.
        """
        base, count = self.base, number("speakers", speakers, int, 2)
        corpus, mixing = with_speakers(base.corpus, base.corpus_options, count)
        sizes = base.model_options | {"outputs": count}
        usual = configure(model, base.preset, {})["kernel"]
        if (kernel := number("kernel", usual if kernel is None else kernel, int, 2)) != usual:
            sizes["kernel"] = kernel
        if not parameters.flag("gating", gating) and model == "svoice":
            sizes["gating"] = False
        every = parameters.flag("multi_scale", multi_scale) and model == "svoice"
        terms: dict[str, Any] = {} if every else {"scales": "last"}
        identity = base.preset == "paper" if identity is None else identity
        if weight := parameters.weight("identity", identity, IDENTITY_WEIGHTS[base.preset]):
            terms["identity"] = weight
        return base.but(
            model=model,
            model_options=sizes,
            objective_options=terms,
            corpus=corpus,
            corpus_options=mixing,
        )

    def noisy(self, run: Run, data: str | Path | None, *, rooms: bool = False) -> Run:
        """A run of speech on the folder of WHAM!, or with `rooms` of WHAMR!; or with no folder,
        on its own small corpus with noise, and with `rooms` dry targets."""
        name = "whamr" if rooms else "wham"
        if data not in (None, "") or run.data:
            path = parameters.folder(name, data)
            return run.but(corpus=name, data=path, corpus_options={}, transpose=0)
        wet = dict(reverberant=True, dry_targets=True) if rooms else {}
        return run.but(corpus_options=run.corpus_options | {"noisy": True} | wet)
