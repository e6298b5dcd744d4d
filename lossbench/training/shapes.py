"""Shape a run's model to its corpus: the rate, the channels and the outputs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._core import user_code
from .._core.errors import InputError, choose
from ..models import presets
from ..models.base import numbered
from .parts import OBJECTIVES

if TYPE_CHECKING:
    from .run import Run


def model_config(run: Run) -> dict[str, Any]:
    """A model that the recipe does not list takes the audio of the recipe's first model, so that
    both are scored on the same signals. Any model gets the outputs that the corpus needs.
    """
    name, objective, stems = run.architecture, OBJECTIVES[run.objective], run.reader.stems
    config = presets.configure(name, run.preset, run.model_options)
    given = run.model_options.get("outputs") or len(run.model_options.get("sources", ()))
    outputs, needed = given or presets.outputs(name, run.preset), objective.needs(run)
    spare = objective.spare_outputs and not stems
    fits = run.is_oracle or outputs == needed or (outputs > needed and spare)
    if given and not fits:
        more = " or more" if spare else ""
        raise InputError(f"{run.corpus} needs {needed} outputs{more} here; got {outputs}")
    if unlisted := name not in run.task.models and not user_code.is_own(name):
        usual = presets.configure(run.task.models[0], run.preset, {})
        channels = min(each.get("channels", 1) for each in (config, usual))
        config |= dict(sample_rate=usual["sample_rate"], channels=channels)
    if unlisted or not fits:
        ordered = bool(stems) and not objective.permutation_invariant
        config.pop("outputs", None)  # the names of the sources replace it
        config |= dict(sources=stems if ordered else numbered(given or needed), ordered=ordered)
    return config | run.model_options


def oracle_settings(run: Run, name: str) -> dict[str, Any]:
    """The settings of an oracle that is scored on the same signals as `run`."""
    task, config, skipped = run.task, run.model_config(), run.reader.training_options
    one, other = (presets.architecture(x) for x in (run.architecture, task.models[0]))
    shared = {"sample_rate", "channels", *set(one.stft_options) & set(other.stft_options)}
    framing = {k: v for k, v in run.model_options.items() if k in shared}
    if config.get("channels", 1) < presets.default(task.models[0], run.preset, "channels"):
        framing["channels"] = 1
    if name == "filter_bank":  # more outputs give the matching more to choose from
        given = config.get("outputs") or len(config.get("sources", ()))
        framing["outputs"] = given or presets.outputs(run.architecture, run.preset)
    return dict(
        model=choose("oracle", name, task.oracles + task.baselines),
        model_options=framing,
        objective=task.oracle_objective,
        corpus_options={k: v for k, v in run.corpus_options.items() if k not in skipped},
        postfilter=run.postfilter if name in task.baselines else "none",
        trial={k: v for k, v in run.trial.items() if k not in ("shifts", "blend")},
        **{k: getattr(run, k) for k in ("preset", "corpus", "data", "sdr_only", "recipe")},
        **{k: getattr(run, k) for k in ("folds", "fold", "dry_run", "audio")},
    )
