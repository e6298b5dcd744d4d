"""The description of one training."""

import copy
import dataclasses
import hashlib
import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from .. import _options, _own, baselines, losses
from .._common import PRESETS, STEMS, InputError, choose, shown
from .._limits import MOST_BATCH_SAMPLES
from .._options import Range, Weight
from .._registry import Registry
from ..data import corpora
from ..data.reader import CORPORA, DOMAINS, Reader
from ..models import presets
from ..models.base import numbered
from . import basis, starts

OBJECTIVES = Registry[Any]("objective")
"""The subclasses of `objectives.Supervised`. Each depends on `Run`, which knows only its name."""
RECIPES = Registry[Any]("recipe")
"""The same for the instances of `recipes.Recipe`."""
ORACLES = ("mixture", "irm", "pass_through", "ibm", "filter_bank", *baselines.NAMES)
"""Models that take no training steps: the floor, the ideal ratio mask, the mixture on one output
alone, the ideal binary mask, fixed frequency bands, and the classic baselines."""

_FROM_RECIPE: Any = None
_Count = Annotated[int, Range(1)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """Everything that decides a training's result. Settings left out come from a recipe.

    >>> run = Run(loss="log_l1_freq", seed=1)
    >>> run.batch_size, run.but(batch_size=4).batch_size
    (8, 4)
    >>> Run(model="dprnn", objective="pit", recipe="speech").optimiser
    'adam'

    Args:
        loss, model, objective, corpus: Their names. The objective is the training method. Each
            has its options in `loss_options`, `model_options`, and so on.
        recipe: Whose defaults and scores to use: `music`, `ssgan`, `universal`, `speech`,
            `svoice`, `mixit`, `unlabelled` or `mir1k`. Left out, it follows from the objective, the
            model and the corpus. Name one to give different models the same budget and optimiser.
        preset: The size of the model and of the recipe: `smoke`, `cpu`, `gpu` or `paper`.
        seed: It decides the initial weights and the batches.
        data: The corpus's folder, if it needs one.
        steps, batch_size, seconds: The budget. `seconds` is the length of a training crop.
        optimiser, learning_rate, betas, weight_decay, schedule: How the weights are updated.
        validate_every: The steps between validations, each of which may give the best model.
        precision: `float32`, or `mixed` where the device has a faster type.
        postfilter: What is applied to the model's outputs before they are scored.
        sdr_only: Skip the slow metrics of BSS Eval.
        transpose: Shift the pitch of each training source by up to this many semitones.
        trial: Score the same model in another way, without training it again. `spectral` adds
            the hole and leak rates, fullness and bleedless, and `blend` is as in `separate`. The
            recipe `svoice` has `shifts`, `speakers`, `turns`, `uncut`, `split` and others instead.
        accumulate: Split each batch into this many micro-batches, to need less memory.
        folds, fold: Cross-validate a small corpus of songs in this many folds, and be this one,
            counted from 0. Such a run is tested at its last step, not at its best validation.
        dry_run: Take only a few steps, score a few short excerpts, and estimate the time and the
            memory of the whole run.
        start: Fine-tune a checkpoint file, a shipped model such as `speech`, or the model of
            another `Run`, which is trained first. It gives the defaults of `model_options`, and
            may have another number of outputs. The key depends on a file's content, not its path.
        audio, revisions: Left out, they are filled in: a digest of the files in `data`, and the
            revisions of the code. With them in its key, a run finds no record of other audio or of
            a formula that has since been corrected.
    """

    # A setting added later needs a default that means "as before": `key` leaves defaults out,
    # so older records keep their names.
    loss: str = "l2_freq"
    loss_options: dict[str, Any] = field(default_factory=dict)
    model: str = "jumx"
    model_options: dict[str, Any] = field(default_factory=dict)
    objective: str = "supervised"
    preset: str = "cpu"
    seed: Annotated[int, Range(0)] = 0
    corpus: str = _FROM_RECIPE
    data: str | None = None
    steps: _Count = _FROM_RECIPE
    batch_size: _Count = _FROM_RECIPE
    seconds: Annotated[float, Range(0.1)] = _FROM_RECIPE
    learning_rate: Annotated[float, Range(1e-12)] = _FROM_RECIPE
    weight_decay: Weight = _FROM_RECIPE
    schedule: Literal["cosine", "plateau", "constant", "decay"] = _FROM_RECIPE
    validate_every: _Count = _FROM_RECIPE
    precision: Literal["float32", "mixed"] = _FROM_RECIPE
    postfilter: Literal["none", "softmask", "wiener", "consistency"] = _FROM_RECIPE
    sdr_only: bool = False
    transpose: Annotated[int, Range(0, 24)] = 0
    objective_options: dict[str, Any] = field(default_factory=dict)
    betas: tuple[Weight, Weight] = _FROM_RECIPE
    corpus_options: dict[str, Any] = field(default_factory=dict)
    optimiser: Literal["adam", "soap"] = _FROM_RECIPE
    trial: dict[str, Any] = field(default_factory=dict)
    accumulate: _Count = 1
    recipe: str | None = None
    folds: Annotated[int, Range(1, 20)] = 1
    fold: Annotated[int, Range(0, 19)] = 0
    dry_run: bool = False
    start: dict[str, Any] | None = None
    audio: str | None = None
    revisions: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        # These decide the recipe, which must be known before the other settings can be checked.
        names = {k: vars(self)[k] for k in ("model", "objective", "corpus", "recipe")}
        _options.check("run", _options.of(Run), {k: v for k, v in names.items() if v is not None})
        own = [self.model] * (_own.is_own(self.model) and bool(self.corpus or self.recipe))
        choose("model", self.model, [*presets.names(), *ORACLES, *own])
        settings, defaults = vars(self), self.task.presets[choose("preset", self.preset, PRESETS)]
        settings |= {name: value for name, value in defaults.items() if settings[name] is None}
        if not isinstance(self.data, list | dict):  # which the next line refuses
            settings["data"] = str(self.data) if self.data else None
        inherited = self._resolve_start()
        settings |= _options.check("run", _options.of(Run), settings, text=True)
        if len(self.betas) != 2 or max(self.betas) >= 1:
            raise InputError(f"betas are two numbers from 0 to below 1; got {list(self.betas)}")
        declared, objective = losses.declaration(self.loss), OBJECTIVES[self.objective]
        settings |= dict(betas=tuple(self.betas), loss=declared.name)  # one spelling of each
        for option in self.loss_options:  # the STFT and the rate are the model's
            choose(f"{self.loss} option", option, declared.options)
        losses.get(self.loss, sample_rate=16000, **self.loss_options)
        objective.options_of(self)
        if self.reader.domain not in self.task.domains:
            domains = " or ".join(self.task.domains)
            raise InputError(f"The {self.task.name} recipe is for {domains}, not {self.corpus}")
        # These defaults are stored in the run, so they are part of its key.
        implied = inherited | self.task.model_options(self) | objective.model_options(self)
        if tuple(sources := self.corpus_options.get("sources", STEMS)) != STEMS:
            implied["sources"] = sources
        settings["model_options"] = implied | self.model_options
        if self.is_oracle:
            choose(f"model for {self.corpus}", self.model, self.task.oracles + self.task.baselines)
        else:
            objective.check(self)
            presets.architecture(self.model).check(self.model_config(), self.corpus)
        self._check_batch(self.model_config())
        self.check_micro_batches(1)
        self._check_fold()
        _options.check("trial", _options.of(self.task.scorer.Trial), self.trial)
        corpora.reader(*self.tested_corpus)
        self._fill_basis()

    def _fill_basis(self) -> None:
        if self.revisions is None:
            vars(self)["revisions"] = basis.revisions(self, OBJECTIVES[self.objective])
        if self.audio is None:
            vars(self)["audio"] = ""
            with suppress(InputError, OSError):  # which is reported when the run is to train
                vars(self)["audio"] = basis.audio(self)

    def current(self, digests: dict[str, str] | None = None) -> "Run":
        """The same settings, on the audio and the code as they are now.

        Runs that are given the same dict of `digests` look at a folder only once.
        """
        digests = {} if digests is None else digests
        if (corpus := str(self._audio_settings())) not in digests:
            self.reader.check()
            digests[corpus] = basis.audio(self)
        changes: dict[str, Any] = dict(audio=digests[corpus], revisions=None)
        if earlier := self._earlier:
            changes["start"] = earlier.current(digests)
        return Run(**self.to_dict() | changes)

    def _audio_settings(self) -> list[Any]:
        """Those that decide which files are read."""
        options = {
            k: v for k, v in self.corpus_options.items() if k not in self.reader.training_options
        }
        return [self.corpus, self.data, options, self.trial.get("speakers")]

    @property
    def root(self) -> Path:
        """The folder that `data` names."""
        return Path(self.data or "").expanduser()

    def _resolve_start(self) -> dict[str, Any]:
        """Put `start` in the form that a record stores. Returns the model options that it gives."""
        start: Any = self.start
        config = None
        if start in (None, ""):
            start = None
        elif isinstance(start, str | Path):
            start, config = starts.of_checkpoint(start)
        else:
            starts.check(start := {"run": start.to_dict()} if isinstance(start, Run) else start)
            if "run" in start:
                if (earlier := self.from_dict(start["run"])).is_oracle or earlier.trial:
                    raise InputError(f"start must be a run that trains; got {earlier.key}")
                start = {"run": earlier.to_dict()}
                config = {"name": earlier.model} | earlier.model_config()
        vars(self)["start"] = start
        return starts.inherited_options(config, self.model, self.preset) if config else {}

    @property
    def _earlier(self) -> "Run | None":
        """The run that this one starts from, if its start is a run."""
        return self.from_dict(self.start["run"]) if self.start and "run" in self.start else None

    @property
    def prerequisite(self) -> "Run | None":
        """The run whose model this one scores or starts from, and which must be trained first."""
        return self.but(trial={}) if self.evaluation_only else self._earlier

    def repeated(self, **place: int) -> "Run":
        """The same with another `seed`, `folds` or `fold`, also for a run that it starts from."""
        if earlier := self._earlier:
            return self.but(start=earlier.repeated(**place), **place)
        return self.but(**place)

    def _check_fold(self) -> None:
        if earlier := self._earlier:
            same_songs = (earlier.corpus, earlier.data) == (self.corpus, self.data)
            if same_songs and (earlier.folds, earlier.fold) != (self.folds, self.fold):
                raise InputError("start trained on this fold's test songs. Give both the same fold")
        elif self.start and self.folds > 1 and self.reader.origin == "mini":
            raise InputError("A checkpoint may have trained on a fold's test songs. Set folds to 1")
        if self.fold >= self.folds:
            raise InputError(f"fold counts from 0 to below folds, {self.folds}; got {self.fold}")
        if self.folds > 1 and (self.reader.domain != "music" or self.reader.origin == "official"):
            raise InputError(
                f"{self.corpus} keeps its own splits. Only the mini songs and your own have folds"
            )

    def _check_batch(self, config: dict[str, Any]) -> None:
        """Refuse a batch that is too large to mix. It is mixed whole, whatever `accumulate` is."""
        rows = self.batch_size * self.reader.count * config.get("channels", 1)
        if (samples := round(rows * self.seconds * config["sample_rate"])) > MOST_BATCH_SAMPLES:
            raise InputError(
                f"A batch_size of {self.batch_size:,} with {self.seconds:g} seconds makes "
                f"{samples:,} samples in a batch, and the limit is {MOST_BATCH_SAMPLES:,}"
            )

    def check_micro_batches(self, processes: int) -> None:
        """Refuse a batch that these processes, each in `accumulate` passes, cannot share evenly."""
        if not self.is_oracle and self.batch_size % (processes * self.accumulate):
            raise InputError(
                f"A batch_size of {self.batch_size} is not a multiple of accumulate, "
                f"{self.accumulate}" + f", times the {processes} processes" * (processes > 1)
            )

    @property
    def task(self) -> Any:
        """The recipe that gives this run its defaults and its scorer."""
        return RECIPES[self.recipe] if self.recipe else self._implied_recipe()

    def _implied_recipe(self) -> Any:
        """A recipe that claims the objective or the model, or else the corpus's usual one."""
        domains = [CORPORA[self.corpus].domain] if self.corpus else DOMAINS
        claims = [x for x in RECIPES.values() if set(domains) & set(x.domains) and x.claims(self)]
        usual = [RECIPES[domain] for domain in domains]
        return [*claims, *(x for x in usual if self.model in x.models + x.oracles), *usual][0]

    @property
    def reader(self) -> Reader:
        """The declaration of this run's corpus, with its options."""
        return corpora.reader(self.corpus, self.corpus_options)

    @property
    def is_oracle(self) -> bool:
        """Whether its model is a floor, an ideal mask or a baseline, which takes no steps."""
        return self.model in ORACLES

    @property
    def architecture(self) -> str:
        """The model; or for an oracle, the one whose rate, channels and STFT it uses."""
        return self.task.models[0] if self.is_oracle else self.model

    def model_config(self) -> dict[str, Any]:
        """The arguments with which `models.build` makes this run's model.

        A model that the recipe does not list takes the audio of the recipe's first model, so that
        both are scored on the same signals. Any model gets the outputs that the corpus needs.
        """
        name, objective, stems = self.architecture, OBJECTIVES[self.objective], self.reader.stems
        config = presets.configure(name, self.preset, self.model_options)
        given = self.model_options.get("outputs") or len(self.model_options.get("sources", ()))
        outputs, needed = given or presets.outputs(name, self.preset), objective.needs(self)
        spare = objective.spare_outputs and not stems
        fits = self.is_oracle or outputs == needed or (outputs > needed and spare)
        if given and not fits:
            more = " or more" * spare
            raise InputError(f"{self.corpus} needs {needed} outputs{more} here; got {outputs}")
        if unlisted := name not in self.task.models and not _own.is_own(name):
            usual = presets.configure(self.task.models[0], self.preset, {})
            channels = min(each.get("channels", 1) for each in (config, usual))
            config |= dict(sample_rate=usual["sample_rate"], channels=channels)
        if unlisted or not fits:
            ordered = bool(stems) and not objective.permutation_invariant
            config.pop("outputs", None)  # the names of the sources replace it
            config |= dict(sources=stems if ordered else numbered(given or needed), ordered=ordered)
        return config | self.model_options

    @property
    def searching(self) -> "Run":
        """The run whose validation score stands for this one's, in a search."""
        options = self.reader.search_options
        return self.but(corpus_options=self.corpus_options | options) if options else self

    @property
    def evaluation_only(self) -> bool:
        """Whether it only scores the model of the same run without its trial."""
        return bool(self.trial) and not self.is_oracle

    borrows, check_parts = evaluation_only, check_micro_batches  # their released names

    @property
    def tested_corpus(self) -> tuple[str, dict[str, Any]]:
        """The name and the options of the corpus that this run's trial is scored on."""
        if count := self.trial.get("speakers"):
            return self.reader.with_sources(count, self.corpus_options)
        return self.corpus, self.corpus_options

    @property
    def tested_reader(self) -> Reader:
        return corpora.reader(*self.tested_corpus)

    @property
    def tested(self) -> "Run":
        """A run whose corpus is the one that this run's trial is scored on."""
        if not (count := self.trial.get("speakers")):
            return self
        name, options = self.tested_corpus
        trial = {k: v for k, v in self.trial.items() if k != "speakers"}
        outputs = self.model_options | {"outputs": count}
        return self.but(corpus=name, corpus_options=options, model_options=outputs, trial=trial)

    def _identity(self) -> dict[str, Any]:
        """The settings. To name the recipe that is implied anyway changes nothing, and nor does
        it matter where audio lies, if its content is known."""
        implied = not self.recipe or self.task is self._implied_recipe()
        start = earlier.key if (earlier := self._earlier) else self.start and self.start["sha256"]
        identity = vars(self) | {"start": start} | ({"recipe": None} if implied else {})
        return identity | ({"data": None} if self.audio else {"audio": None})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Run) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def key(self) -> str:
        """The name of this run's files."""
        defaults = _defaults()
        changed = {k: v for k, v in self._identity().items() if v not in (defaults[k], {})}
        named: Any = (
            (presets.MODELS, self.model),
            (CORPORA, self.corpus),
            (OBJECTIVES, self.objective),
        )
        named += tuple((losses.LOSSES, name) for name in re.findall(r"\w+", self.loss))
        changed |= {f"{x.kind} code": x.fingerprints[k] for x, k in named if k in x.fingerprints}
        digest = hashlib.sha256(json.dumps(changed, sort_keys=True).encode()).hexdigest()[:12]
        loss = re.sub(r"[^\w.+@-]", "x", self.loss)[:80]  # Windows refuses a * in a file's name
        label = self.model if self.is_oracle else f"{self.model}-{loss}-s{self.seed}"
        return f"{label}-{digest}"

    def but(self, **changes: Any) -> "Run":
        """A copy with some settings changed.

        A new `preset` or `recipe` also brings its own values for the settings that were left to the
        old one.
        """
        settings = self.to_dict() | {"audio": self.audio, "revisions": self.revisions} | changes
        changed = {name for name, value in changes.items() if value != vars(self).get(name)}
        if changed & {"preset", "recipe"}:
            usual = self.task.presets[self.preset].items()
            left = {name for name, value in usual if vars(self)[name] == value} - changes.keys()
            if self.data or "preset" not in changed:
                left.discard("corpus")
            settings |= dict.fromkeys(left)
        if changed & {"loss", "loss_options", "model", "objective", "corpus", "preset", "recipe"}:
            settings["revisions"] = changes.get("revisions")
        run = self.from_dict(settings)
        if "audio" in changes or run._audio_settings() == self._audio_settings():
            return run
        return self.from_dict(settings | {"audio": None})

    def oracle(self, name: str) -> "Run":
        """The floor (`mixture`), the ideal ratio mask (`irm`) or a baseline, on the same data."""
        if "speakers" in self.trial:
            return self.tested.oracle(name)
        task, config, skipped = self.task, self.model_config(), self.reader.training_options
        one, other = (presets.architecture(x) for x in (self.architecture, task.models[0]))
        shared = {"sample_rate", "channels", *set(one.stft_options) & set(other.stft_options)}
        framing = {k: v for k, v in self.model_options.items() if k in shared}
        if config.get("channels", 1) < presets.default(task.models[0], self.preset, "channels"):
            framing["channels"] = 1
        if name == "filter_bank":  # more outputs give the matching more to choose from
            given = config.get("outputs") or len(config.get("sources", ()))
            framing["outputs"] = given or presets.outputs(self.architecture, self.preset)
        return type(self)(
            model=choose("oracle", name, task.oracles + task.baselines),
            model_options=framing,
            objective=task.oracle_objective,
            corpus_options={k: v for k, v in self.corpus_options.items() if k not in skipped},
            postfilter=self.postfilter if name in task.baselines else "none",
            trial={k: v for k, v in self.trial.items() if k not in ("shifts", "blend")},
            **{k: getattr(self, k) for k in ("preset", "corpus", "data", "sdr_only", "recipe")},
            **{k: getattr(self, k) for k in ("folds", "fold", "dry_run", "audio")},
        )

    def open_corpus(self, sample_rate: int = 16000, channels: int = 1) -> corpora.Corpus:
        """This run's corpus, with its options."""
        shape = dict(sample_rate=sample_rate, channels=channels)
        corpus = corpora.load(self.corpus, self.data, **shape, **self.corpus_options)
        if self.corpus == "stems" and (found := vars(corpus)["sources"]) != self.reader.stems:
            options = json.dumps({"sources": found}, ensure_ascii=False)
            raise InputError(f"For the songs in {self.data}, a Run needs corpus_options={options}")
        if self.folds > 1 and isinstance(corpus, corpora.Music):
            corpus.use_fold(self.fold, self.folds)
        return corpus

    def to_dict(self) -> dict[str, Any]:
        """The settings, as a record stores them, without later ones that are unset."""
        unset = ["recipe"] * (not self.recipe) + ["folds", "fold"] * (self.folds == 1)
        unset += [
            name for name in ("dry_run", "start", "audio", "revisions") if not vars(self)[name]
        ]
        return copy.deepcopy({k: v for k, v in vars(self).items() if k not in unset})

    @classmethod
    def from_dict(cls, settings: dict[str, Any]) -> "Run":
        """The inverse of `to_dict`. A misspelt setting raises an error that names it."""
        if not isinstance(settings, dict):
            raise InputError(f"A run is a mapping of settings; got {shown(settings)}")
        for name in settings:
            choose("setting", name, _options.of(Run))
        return cls(**settings)


class StoredRun(Run):
    """A run as a record has it: on the audio and the code of its day. It reads no folder."""

    def __init__(self, **settings: Any) -> None:
        unknown: dict[str, Any] = {"audio": "", "revisions": {}}
        super().__init__(**unknown | settings)

    def _fill_basis(self) -> None:
        vars(self)["audio"] = self.audio or ""
        super()._fill_basis()

    @classmethod
    def unchecked(cls, settings: dict[str, Any]) -> "Run":
        """One of the book's own runs, whose settings a test has checked, and which are many."""
        run = object.__new__(cls)
        vars(run).update(_defaults() | {"audio": "", "revisions": {}} | settings)
        vars(run)["betas"] = tuple(run.betas)
        return run


def _defaults() -> dict[str, Any]:
    """What a record means by leaving a setting out."""
    fields = dataclasses.fields(Run)
    defaults: Any = {x.name: {} if x.default_factory is dict else x.default for x in fields}
    return defaults | dict(betas=(0.9, 0.999), optimiser="adam")
