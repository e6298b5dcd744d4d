"""Fill in the settings that a run leaves out, and refuse those that cannot train."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import losses
from .._core import user_code
from .._core.constants import PERCEPTUAL, PRESETS, STEMS
from .._core.errors import InputError, choose
from .._core.limits import MOST_BATCH_SAMPLES
from .._core.options import Options, check_options, options_of
from ..models import presets
from . import keys, starts
from .parts import OBJECTIVES, ORACLES

if TYPE_CHECKING:
    from .run import Run


def assign(run: Run, **values: Any) -> None:
    """Set the fields of a frozen run, while it is being made."""
    for name, value in values.items():
        object.__setattr__(run, name, value)


def complete(run: Run, fields: Options) -> None:
    """Give each setting its type, and take those that are left out from the recipe."""
    # These decide the recipe, which must be known before the other settings can be checked.
    names = {k: getattr(run, k) for k in ("model", "objective", "corpus", "recipe")}
    check_options("run", fields, {k: v for k, v in names.items() if v is not None})
    if not (user_code.is_own(run.model) and (run.corpus or run.recipe)):
        choose("model", run.model, [*presets.names(), *ORACLES])
    defaults = run.task.presets[choose("preset", run.preset, PRESETS)]
    assign(run, **{name: value for name, value in defaults.items() if getattr(run, name) is None})
    if not isinstance(run.data, list | dict):  # which `check_options` refuses
        assign(run, data=str(run.data) if run.data else None)
    inherited = _resolve_start(run)
    assign(run, **check_options("run", fields, vars(run), text=True))
    assign(run, betas=tuple(run.betas), loss=losses.declaration(run.loss).name)  # one spelling
    objective = OBJECTIVES[run.objective]
    objective.options_of(run)
    if run.reader.domain not in run.task.domains:
        domains = " or ".join(run.task.domains)
        raise InputError(f"The {run.task.name} recipe is for {domains}, not {run.corpus}")
    # These defaults are stored in the run, so they are part of its key.
    implied = inherited | run.task.model_options(run) | objective.model_options(run)
    if "sources" in run.corpus_options and run.reader.stems not in (STEMS, ()):
        implied["sources"] = list(run.reader.stems)
    assign(run, model_options=implied | run.model_options)


def _resolve_start(run: Run) -> dict[str, Any]:
    """Put `start` in the form that a record stores. Returns the model options that it gives."""
    start: Any = run.start
    config = None
    if start in (None, ""):
        start = None
    elif isinstance(start, str | Path):
        start, config = starts.of_checkpoint(start)
    else:
        if hasattr(start, "to_dict"):  # another run
            start = {"run": start.to_dict()}
        starts.check(start)
        if "run" in start:
            earlier = run.from_dict(start["run"])
            if earlier.is_oracle or earlier.trial:
                raise InputError(f"start must be a run that trains; got {earlier.key}")
            start = {"run": earlier.to_dict()}
            config = {"name": earlier.model} | earlier.model_config()
    assign(run, start=start)
    return starts.inherited_options(config, run.model, run.preset) if config else {}


def fill_basis(run: Run) -> None:
    """Note the revisions of the code and the digest of the audio, unless they are given."""
    if run.revisions is None:
        assign(run, revisions=keys.revisions(run))
    if run.audio is None:
        assign(run, audio="")
        with suppress(InputError, OSError):  # which is reported when the run is to train
            assign(run, audio=keys.audio(run))


def check(run: Run) -> None:
    """Refuse settings that do not go together."""
    if len(run.betas) != 2 or max(run.betas) >= 1:
        raise InputError(f"betas are two numbers from 0 to below 1; got {list(run.betas)}")
    for option in run.loss_options:  # the STFT and the rate are the model's
        choose(f"{run.loss} option", option, losses.declaration(run.loss).options)
    losses.get(run.loss, sample_rate=16000, **run.loss_options)
    if run.is_oracle:
        choose(f"model for {run.corpus}", run.model, run.task.oracles + run.task.baselines)
    else:
        OBJECTIVES[run.objective].check(run)
        presets.architecture(run.model).check(run.model_config(), run.corpus)
    _check_batch(run, run.model_config())
    check_micro_batches(run, 1)
    _check_fold(run)
    check_options("trial", options_of(run.task.scorer.Trial), run.trial)
    for name in run.trial.get("metrics", ()):
        if not user_code.is_own(name):
            choose("metric of a trial", name, PERCEPTUAL)
    tested, scored = run.tested_reader, run.task.scorer.sources(run)
    if "corpus" in run.trial and list(tested.stems[: len(scored)]) != scored:
        raise InputError(f"{tested.name} does not have the sources {', '.join(scored)}")


def _check_fold(run: Run) -> None:
    if earlier := run.earlier:
        same_songs = (earlier.corpus, earlier.data) == (run.corpus, run.data)
        if same_songs and (earlier.folds, earlier.fold) != (run.folds, run.fold):
            raise InputError("start trained on this fold's test songs. Give both the same fold")
    elif run.start and run.folds > 1 and run.reader.origin == "mini":
        raise InputError("A checkpoint may have trained on a fold's test songs. Set folds to 1")
    if run.fold >= run.folds:
        raise InputError(f"fold counts from 0 to below folds, {run.folds}; got {run.fold}")
    if run.folds > 1 and not run.reader.has_folds:
        raise InputError(
            f"{run.corpus} keeps its own splits. Only the mini songs and your stems have folds"
        )


def _check_batch(run: Run, config: dict[str, Any]) -> None:
    """Refuse a batch that is too large to mix. It is mixed whole, whatever `accumulate` is."""
    rows = run.batch_size * run.reader.count * config.get("channels", 1)
    if (samples := round(rows * run.seconds * config["sample_rate"])) > MOST_BATCH_SAMPLES:
        raise InputError(
            f"A batch_size of {run.batch_size:,} with {run.seconds:g} seconds makes "
            f"{samples:,} samples in a batch, and the limit is {MOST_BATCH_SAMPLES:,}"
        )


def check_micro_batches(run: Run, processes: int) -> None:
    """Refuse a batch that these processes, each in `accumulate` passes, cannot share evenly."""
    if not run.is_oracle and run.batch_size % (processes * run.accumulate):
        shared = f", times the {processes} processes" if processes > 1 else ""
        raise InputError(
            f"A batch_size of {run.batch_size} is not a multiple of accumulate, "
            f"{run.accumulate}{shared}"
        )
