"""The description of one training."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
import json
import re
from dataclasses import dataclass, field
from typing import Any

from .. import _own, baselines, losses
from .._assignment import MOST_GROUPINGS
from .._common import STEMS, InputError, check_like, choose, number
from ..data import corpora
from ..models import presets
from ..separate import POSTFILTERS
from .objectives import OBJECTIVES
from .tasks import ORACLES, TASKS, Task

_FROM_PRESET: Any = None
_ADAM = (0.9, 0.999)
_SPEECH, _VOICES, _SSGAN = TASKS["speech"], TASKS["svoice"], TASKS["ssgan"]
_TRIAL = dict(shifts=1, speakers=2, split="test", mixtures=1)


@dataclass(frozen=True, kw_only=True)
class Run:
    """Everything that decides a training's result. Settings left out come from the preset.

    The corpus, or else the model, says whose recipe that is: for music, any sound or speech.
    A step takes its whole `batch_size` in `accumulate` passes, to need less memory.
    The `ssgan`, `mixit` and `svoice` objectives have their own. For the last, a `trial` scores
    the same model in another way: with `shifts`, on mixtures of another number of `speakers`, on
    the `split` `valid`, or on only the first `mixtures`.

    >>> run = Run(loss="log_l1_freq", seed=1)
    >>> run.batch_size, run.but(batch_size=4).batch_size
    (8, 4)
    """

    # A setting added later needs a default that means "as before": `key` leaves defaults out,
    # so older records keep their names.
    loss: str = "l2_freq"
    loss_options: dict[str, Any] = field(default_factory=dict)
    model: str = "jumx"
    model_options: dict[str, Any] = field(default_factory=dict)
    objective: str = "supervised"
    preset: str = "cpu"
    seed: int = 0
    corpus: str = _FROM_PRESET
    data: str | None = None
    steps: int = _FROM_PRESET
    batch_size: int = _FROM_PRESET
    seconds: float = _FROM_PRESET
    learning_rate: float = _FROM_PRESET
    weight_decay: float = _FROM_PRESET
    schedule: str = _FROM_PRESET
    validate_every: int = _FROM_PRESET
    precision: str = _FROM_PRESET
    postfilter: str = _FROM_PRESET
    sdr_only: bool = False
    transpose: int = 0
    objective_options: dict[str, Any] = field(default_factory=dict)
    betas: tuple[float, float] = _FROM_PRESET
    corpus_options: dict[str, Any] = field(default_factory=dict)
    optimiser: str = _FROM_PRESET
    trial: dict[str, Any] = field(default_factory=dict)
    accumulate: int = 1

    def __post_init__(self) -> None:
        def put(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        own = [self.model] * (_own.is_own(self.model) and self.corpus is not None)
        choose("model", self.model, [*presets.names(), *ORACLES, *own])
        for name, value in self.task.recipes[
            choose("preset", self.preset, presets.PRESETS)
        ].items():
            if getattr(self, name) is None:
                put(name, value)
        put("optimiser", choose("optimiser", self.optimiser or "adam", ("adam", "soap")))
        whole = dict(seed=0, transpose=0, steps=1, batch_size=1, validate_every=1, accumulate=1)
        for name, least in whole.items():
            put(name, number(name, getattr(self, name), int, least))
        for name, low in dict(seconds=0.1, learning_rate=1e-12, weight_decay=0).items():
            put(name, number(name, getattr(self, name), float, low))
        for name in "loss_options", "model_options", "objective_options", "corpus_options", "trial":
            put(name, _json_object(name, getattr(self, name)))
        check_like("betas", self.betas, _ADAM)
        put("betas", tuple(map(float, self.betas)))
        if len(self.betas) != 2 or not all(0 <= beta < 1 for beta in self.betas):
            raise InputError(f"betas are two numbers from 0 to below 1; got {list(self.betas)}")
        if not isinstance(self.sdr_only, bool):
            raise InputError(f"sdr_only is true or false; got {self.sdr_only!r}")
        if self.transpose > 24:
            raise InputError(f"transpose is in semitones, up to 24; got {self.transpose}")
        put("data", str(self.data) if self.data else None)
        choose("objective", self.objective, OBJECTIVES)
        choose(
            f"model for {self.corpus}", self.model, [*self.task.models, *self.task.oracles, *own]
        )
        choose("schedule", self.schedule, ("cosine", "plateau", "constant", "decay"))
        choose("precision", self.precision, ("float32", "mixed"))
        choose("postfilter", self.postfilter, POSTFILTERS)
        put("loss", losses.declaration(self.loss).name)  # one spelling for each weighted sum
        for option in self.loss_options:  # the STFT and the rate are the model's
            choose(f"{self.loss} option", option, losses.declaration(self.loss).options)
        losses.get(self.loss, **self.loss_options)
        if tuple(self.corpus_options.get("sources", STEMS)) != STEMS:
            self.model_options.setdefault("sources", self.corpus_options["sources"])
        presets.configure(self.architecture, self.preset, self.model_options)
        sources = corpora.most_sources(self.corpus, self.corpus_options)
        if self.task is _SSGAN and sources == 2:
            self.model_options.setdefault("outputs", 2)
        OBJECTIVES[self.objective].check(self.objective_options, sources)
        if self.model not in ORACLES:
            self._check_fit(sources)
        self.check_parts(1)
        for option, value in self.trial.items():
            known = _TRIAL if self.task is _VOICES else {}
            check_like(option, value, known[choose("trial option", option, known)])
        choose("split", self.trial.get("split", "test"), ("valid", "test"))
        if "speakers" in self.trial:
            corpora.most_sources(
                *corpora.with_speakers(self.corpus, self.corpus_options, self.trial["speakers"])
            )

    def _check_fit(self, sources: int) -> None:
        """Refuse a corpus, an objective and a model that are each valid, but not together."""
        unlabelled = corpora.task(self.corpus) == "unlabelled"
        share = self.objective_options.get("supervised", 0)
        if unlabelled and (self.objective != "mixit" or share):
            raise InputError("Recordings have no sources: train with mixit, and supervise none")
        if self.objective == "ssgan" and self.model != "ssgan":
            raise InputError(f"The ssgan objective trains the ssgan model; got {self.model}")
        if self.objective == "semi_supervised" and corpora.task(self.corpus) != "music":
            raise InputError(f"semi_supervised trains on music; got {self.corpus}")
        if self.objective_options.get("extra") and self.corpus_options.get("paired", 1) == 1:
            raise InputError("extra needs songs to be held back: set the corpus option paired")
        if 0 < share < 1 and round(share * self.batch_size) in (0, self.batch_size):
            raise InputError(
                f"A batch of {self.batch_size} cannot be split into a share of {share}"
            )
        if self.objective != "svoice" and corpora.has_rest(self.corpus, self.corpus_options):
            raise InputError("Only the svoice objective trains with noise, or on dry targets")
        if self.objective_options.get("identity") and (
            self.task is not _VOICES or self.seconds < 0.5
        ):
            raise InputError("The identity loss needs speech, in crops of 0.5 seconds or more")
        if self.task is _VOICES:
            self.model_options.setdefault("outputs", sources)
        if self.model == "svoice_music":  # so that its floor and ceiling are stereo too
            self.model_options.setdefault("channels", 2)
        if self.objective == "mixit":  # a sum of two mixtures has twice the sources
            sources *= 2
            self.model_options.setdefault("outputs", 8 if unlabelled else sources)
        outputs = self.model_options.get("outputs", len(self.model_options.get("sources", STEMS)))
        may_spare = self.objective == "mixit" or (self.objective == "pit" and self.task is _SPEECH)
        if outputs < sources or (outputs > sources and not may_spare):
            more = " or more" * may_spare
            raise InputError(f"{self.corpus} needs {sources} outputs{more} here; got {outputs}")
        exact = self.objective_options.get("search", "exact") == "exact"
        if self.objective == "mixit" and exact and 2**outputs > MOST_GROUPINGS:
            raise InputError(f"{outputs} outputs need the objective option search: least_squares")

    def check_parts(self, processes: int) -> None:
        """Refuse a batch that these processes, each in `accumulate` passes, cannot share evenly."""
        if self.model not in ORACLES and self.batch_size % (processes * self.accumulate):
            raise InputError(
                f"A batch_size of {self.batch_size} is not a multiple of accumulate, "
                f"{self.accumulate}" + f", times the {processes} processes" * (processes > 1)
            )

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def task(self) -> Task:
        """How this run is scored."""
        held = None if self.corpus is None else corpora.task(self.corpus)
        if self.objective == "mixit" and held != "unlabelled":
            if held == "music":
                raise InputError(f"mixit trains on sounds, speech or recordings, not {self.corpus}")
            return TASKS["mixit"]
        if "ssgan" in (self.objective, self.model) or self.model in _SSGAN.models:
            if held not in (None, "music"):
                raise InputError(f"ssgan and its baselines separate music, not {self.corpus}")
            return _SSGAN
        on_waves = self.objective == "svoice" or self.model in (*_VOICES.models, "ibm")
        if on_waves and held in (None, "speech") and self.model not in TASKS["music"].models:
            return _VOICES
        if held:
            return TASKS[held]
        return next(each for each in TASKS.values() if self.model in each.models + each.oracles)

    @property
    def architecture(self) -> str:
        """The model, or for an oracle the one whose rate, channels and STFT it borrows."""
        return self.task.models[0] if self.model in ORACLES else self.model

    @property
    def borrows(self) -> bool:
        """Whether it scores the model of the same run without its trial."""
        return bool(self.trial) and self.model not in ORACLES

    @property
    def tested(self) -> Run:
        """A run whose corpus is the one that this run's trial is scored on."""
        if "speakers" not in self.trial:
            return self
        name, options = corpora.with_speakers(
            self.corpus, self.corpus_options, self.trial["speakers"]
        )
        outputs = self.model_options | {"outputs": self.trial["speakers"]}
        trial = {k: v for k, v in self.trial.items() if k != "speakers"}
        return self.but(corpus=name, corpus_options=options, model_options=outputs, trial=trial)

    @property
    def key(self) -> str:
        """The name of this run's files."""
        defaults = {each.name: each.default for each in dataclasses.fields(self)}
        defaults |= dict(betas=_ADAM, optimiser="adam")
        changed = {k: v for k, v in self.to_dict().items() if v not in (defaults[k], {})}
        digest = hashlib.sha256(json.dumps(changed, sort_keys=True).encode()).hexdigest()[:12]
        loss = re.sub(r"[^\w.+@-]", "x", self.loss)[:80]  # Windows refuses a * in a file's name
        label = self.model if self.model in ORACLES else f"{self.model}-{loss}-s{self.seed}"
        return f"{label}-{digest}"

    def but(self, **changes: Any) -> Run:
        """A copy with some settings changed. A new `preset` does not refill the others."""
        return Run.from_dict(self.to_dict() | changes)

    def oracle(self, name: str) -> Run:
        """The floor (`mixture`), the ceiling (`irm`) or another of `ORACLES`, on the same data."""
        if "speakers" in self.trial:
            return self.tested.oracle(name)
        objective = next((k for k in ("svoice", "ssgan") if self.task is TASKS[k]), "supervised")
        others = baselines.NAMES if self.task is _SSGAN else ()
        framing = ["sample_rate", "channels", "n_fft", "hop"]
        framing += ["overlap"] * (self.model == "tdcnpp")  # SVoice's is of chunks, not of windows
        tested = self.corpus_options.keys() - set(corpora.TRAINING_OPTIONS)
        return Run(
            model=choose("oracle", name, self.task.oracles + others),
            model_options={k: v for k, v in self.model_options.items() if k in framing},
            objective="mixit" if self.objective == "mixit" else objective,
            corpus_options={name: self.corpus_options[name] for name in sorted(tested)},
            preset=self.preset,
            corpus=self.corpus,
            data=self.data,
            postfilter=self.postfilter if name in others else "none",
            sdr_only=self.sdr_only,
            trial={k: v for k, v in self.trial.items() if k != "shifts"},
        )

    def open_corpus(self, sample_rate: int = 16000, channels: int = 1) -> corpora.Corpus:
        """This run's corpus, with its options."""
        shape = dict(sample_rate=sample_rate, channels=channels)
        return corpora.load(self.corpus, self.data, **shape, **self.corpus_options)

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(vars(self))

    @classmethod
    def from_dict(cls, settings: dict[str, Any]) -> Run:
        if not isinstance(settings, dict):
            raise InputError(f"A run is a mapping of settings; got {settings!r}")
        for name in settings:
            choose("setting", name, (each.name for each in dataclasses.fields(cls)))
        return cls(**settings)


def _json_object(name: str, value: Any) -> dict[str, Any]:
    try:
        if isinstance(value, dict):
            return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a mapping of names to JSON values; got {value!r}")
