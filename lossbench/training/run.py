"""The description of one training."""

import copy
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from .._core.errors import InputError, choose, shown
from .._core.options import Range, Weight, options_of
from ..data import corpora
from ..data.reader import Reader
from . import keys, settings, shapes
from .parts import ORACLES, implied_recipe, recipes

_FROM_RECIPE: Any = None
_Count = Annotated[int, Range(1)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """Everything that decides a training's result. Settings left out come from a recipe.

    >>> from lossbench.training import Run
    >>> run = Run(loss="log_l1_freq", seed=1)
    >>> run.batch_size, run.but(batch_size=4).batch_size
    (8, 4)
    >>> Run(model="dprnn", objective="pit", recipe="speech").optimiser
    'adam'

    Args:
        loss, model, objective, corpus: Their names. The objective is the training method. Each
            has its options in `loss_options`, `model_options`, and so on.
        recipe: Whose defaults and scores to use: `music`, `ssgan`, `universal`, `speech`,
            `svoice`, `mixit`, `unlabelled`, `mir1k`, `vocals` or `enhancement`. Left out, it
            follows from the objective, the model and the corpus. Name one to give different models
            one budget.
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
            the hole and leak rates, fullness and bleedless, `metrics` lists `nsim`, `stoi` or
            `pesq`, `corpus` names another test set, and `blend` is as in `separate`. The recipe
            `svoice` has `shifts`, `speakers` and others.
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
        settings.complete(self, options_of(Run))
        settings.check(self)
        settings.fill_basis(self)

    def current(self, digests: dict[str, str] | None = None) -> "Run":
        """The same settings, on the audio and the code as they are now.

        Runs that are given the same dict of `digests` look at a folder only once.
        """
        digests = {} if digests is None else digests
        if (corpus := str(keys.audio_settings(self))) not in digests:
            self.reader.check()
            digests[corpus] = keys.audio(self)
        changes: dict[str, Any] = dict(audio=digests[corpus], revisions=None)
        if earlier := self.earlier:
            changes["start"] = earlier.current(digests)
        return Run(**self.to_dict() | changes)

    @property
    def root(self) -> Path:
        """The folder that `data` names."""
        return Path(self.data or "").expanduser()

    @property
    def earlier(self) -> "Run | None":
        """The run that this one starts from, if its start is a run."""
        return self.from_dict(self.start["run"]) if self.start and "run" in self.start else None

    @property
    def prerequisite(self) -> "Run | None":
        """The run whose model this one scores or starts from, and which must be trained first."""
        return self.but(trial={}) if self.evaluation_only else self.earlier

    def repeated(self, **place: int) -> "Run":
        """The same with another `seed`, `folds` or `fold`, also for a run that it starts from."""
        if earlier := self.earlier:
            return self.but(start=earlier.repeated(**place), **place)
        return self.but(**place)

    def check_micro_batches(self, processes: int) -> None:
        """Refuse a batch that these processes, each in `accumulate` passes, cannot share evenly."""
        settings.check_micro_batches(self, processes)

    @property
    def task(self) -> Any:
        """The recipe that gives this run its defaults and its scorer."""
        return recipes()[self.recipe] if self.recipe else implied_recipe(self)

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
        """The arguments with which `models.build` makes this run's model."""
        return shapes.model_config(self)

    @property
    def searching(self) -> "Run":
        """The run whose validation score stands for this one's, in a search."""
        options = self.reader.search_options
        return self.but(corpus_options=self.corpus_options | options) if options else self

    @property
    def evaluation_only(self) -> bool:
        """Whether it only scores the model of the same run without its trial."""
        return bool(self.trial) and not self.is_oracle

    @property
    def tested_corpus(self) -> tuple[str, dict[str, Any]]:
        """The name and the options of the corpus that this run's trial is scored on."""
        if name := self.trial.get("corpus"):
            return name, {}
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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Run) and keys.identity(self) == keys.identity(other)

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def key(self) -> str:
        """The name of this run's files."""
        return keys.key(self)

    def but(self, **changes: Any) -> "Run":
        """A copy with some settings changed.

        A new `preset` or `recipe` also brings its own values for the settings that were left to the
        old one.
        """
        fields = self.to_dict() | {"audio": self.audio, "revisions": self.revisions} | changes
        changed = {name for name, value in changes.items() if value != vars(self).get(name)}
        if changed & {"preset", "recipe"}:
            usual = self.task.presets[self.preset].items()
            left = {name for name, value in usual if vars(self)[name] == value} - changes.keys()
            if self.data or "preset" not in changed:
                left.discard("corpus")
            fields |= dict.fromkeys(left)
        if changed & {"loss", "loss_options", "model", "objective", "corpus", "preset", "recipe"}:
            fields["revisions"] = changes.get("revisions")
        run = self.from_dict(fields)
        if "audio" in changes or keys.audio_settings(run) == keys.audio_settings(self):
            return run
        return self.from_dict(fields | {"audio": None})

    def oracle(self, name: str) -> "Run":
        """The floor (`mixture`), the ideal ratio mask (`irm`) or a baseline, on the same data."""
        return type(self)(**shapes.oracle_settings(self.tested, name))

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
        later = "recipe", "dry_run", "start", "audio", "revisions"
        unset = [name for name in later if not getattr(self, name)]
        if self.folds == 1:
            unset += ["folds", "fold"]
        return copy.deepcopy({k: v for k, v in vars(self).items() if k not in unset})

    @classmethod
    def from_dict(cls, settings: dict[str, Any]) -> "Run":
        """The inverse of `to_dict`. A misspelt setting raises an error that names it."""
        if not isinstance(settings, dict):
            raise InputError(f"A run is a mapping of settings; got {shown(settings)}")
        for name in settings:
            choose("setting", name, options_of(Run))
        return cls(**settings)


class StoredRun(Run):
    """A run as a record has it: on the audio and the code of its day. It reads no folder."""

    def __init__(self, **fields: Any) -> None:
        known: dict[str, Any] = {"revisions": {}} | fields | {"audio": fields.get("audio") or ""}
        super().__init__(**known)

    @classmethod
    def unchecked(cls, fields: dict[str, Any]) -> "Run":
        """One of the book's own runs, whose settings a test has checked, and which are many."""
        run = object.__new__(cls)
        settings.assign(run, **keys.defaults(cls) | {"audio": "", "revisions": {}} | fields)
        settings.assign(run, betas=tuple(run.betas))
        return run
