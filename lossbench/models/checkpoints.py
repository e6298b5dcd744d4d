"""Models on disk: safetensors, with the architecture as JSON in the header. Never a pickle."""

import json
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file

from .._common import SHIPPED, InputError, atomic, check_format, choose
from .base import Separator
from .presets import build

FORMAT = 1


def save(model: Separator, path: str | Path, *, half: bool = False, note: str = "") -> None:
    """Write a model. `half` stores its weight matrices in float16; `note` is free text."""
    tensors = {
        name: tensor.to("cpu", torch.float16 if half and tensor.ndim > 1 else tensor.dtype)
        for name, tensor in model.state_dict().items()
    }
    header = json.dumps({"format": FORMAT, "model": model.config, "note": note})
    with atomic(Path(path)) as scratch:
        save_file({k: v.clone() for k, v in tensors.items()}, scratch, {"lossbench": header})


def load(name_or_path: str | Path) -> Separator:
    """Read a shipped model such as `"music"`, or a checkpoint file, ready to separate."""
    path = Path(name_or_path).expanduser()
    if not path.is_file():
        shipped = {file.stem: file for file in sorted(SHIPPED.glob("checkpoints/*.safetensors"))}
        path = shipped[choose("model or checkpoint file", str(name_or_path), shipped)]
    try:
        with safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {})["lossbench"])
            check_format(path, header.get("format"), FORMAT)
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        with torch.random.fork_rng(devices=[]):
            model = build(**header["model"])
        model.load_state_dict(tensors)
    except (SafetensorError, KeyError, TypeError, RuntimeError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is not a lossbench checkpoint, or it is damaged") from error
    # Source names become file names.
    if not all(isinstance(name, str) and name.isidentifier() for name in model.sources):
        raise InputError(f"{path} has source names that are not plain words: {model.sources}")
    return model.eval()
