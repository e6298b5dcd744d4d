"""Fine-tuning: the checkpoint or the earlier run whose weights a run starts from."""

from pathlib import Path
from typing import Any

import torch

from .._core.errors import InputError, shown
from .._core.files import sha256
from ..models import Separator, checkpoints, presets

_OUTPUTS = "sources", "outputs", "ordered"
_SHAPES = {"run": dict}, {"checkpoint": str, "sha256": str}


def of_checkpoint(name: str | Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A shipped model or a file, as `Run.start` stores it; and that model's configuration."""
    path = checkpoints.path_of(name)
    with checkpoints.opened(path) as (header, _):
        config = {"name": header["model"]["name"], **header["model"]}
    return {"checkpoint": str(name), "sha256": sha256(path)}, config


def check(start: Any) -> None:
    """Refuse what is not a stored `Run.start`."""
    if not isinstance(start, dict) or {k: type(v) for k, v in start.items()} not in _SHAPES:
        raise InputError(
            'start must be a checkpoint, a shipped model, or {"run": an earlier run\'s settings}; '
            f"got {shown(start)}"
        )


def inherited_options(config: dict[str, Any], model: str, preset: str) -> dict[str, Any]:
    """The options in which the model to start from differs from `model` at a preset."""
    if (name := config["name"]) != model:
        raise InputError(f"start holds a model {name}, but the run's model is {model}")
    sizes = {k: v for k, v in config.items() if k not in ("name", *_OUTPUTS)}
    usual = {k: presets.default(model, preset, k) for k in sizes}
    usual["sample_rate"] = None  # a recipe may give a model another rate than its preset's
    return {k: v for k, v in sizes.items() if v != usual[k]}


def checkpoint(start: dict[str, Any]) -> Separator:
    """The model in a start's file, which must still be what it was when the run was named."""
    if sha256(path := checkpoints.path_of(start["checkpoint"])) != start["sha256"]:
        raise InputError(f"{path} has changed since this run was described. Describe it again")
    return checkpoints.load(path)


def transfer(trained: Separator, model: Separator) -> None:
    """Copy a trained model's weights into another of the same size.

    Where outputs have no fixed order, their number may differ. The output layer's rows are then
    repeated or cut, so that output k begins as the trained model's output k modulo their number.
    """
    before, after = len(trained.sources), len(model.sources)
    if model.ordered and trained.sources != model.sources:
        theirs, ours = (", ".join(each.sources) for each in (trained, model))
        raise InputError(f"start separates {theirs}, but this run needs {ours}")
    for fact in "sample_rate", "channels", "stft":
        if (theirs := getattr(trained, fact)) != (ours := getattr(model, fact)):
            raise InputError(f"start has the {fact} {theirs}, but this run's model has {ours}")
    weights, wanted = trained.state_dict(), model.state_dict()
    for name in weights.keys() & wanted.keys():
        weight, shape = weights[name], wanted[name].shape
        if weight.ndim and before != after and len(weight) * after == shape[0] * before:
            rows = weight.unflatten(0, (before, -1))  # [output, row, ...]
            weights[name] = rows[torch.arange(after) % before].flatten(0, 1)
    if {k: v.shape for k, v in weights.items()} != {k: v.shape for k, v in wanted.items()}:
        raise InputError("start has other layers than this run's model. Leave out model_options")
    model.load_state_dict(weights)
