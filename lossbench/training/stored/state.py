"""A run in progress, as one safetensors file from which it resumes."""

import json
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor

from ..._core.errors import InputError, check_format
from ..._core.file_names import utf8_path
from ..._core.files import atomic

FORMAT = 1


def save(path: Path, state: dict[str, Any]) -> None:
    """Write nested dicts of tensors and JSON values, in one atomic step."""
    tensors: dict[str, Tensor] = {}

    def stow(tensor: Tensor) -> dict[str, str]:
        name = str(len(tensors))
        tensors[name] = tensor.detach().to("cpu", copy=True).contiguous()
        return {"__tensor__": name}

    header = json.dumps({"format": FORMAT, **state}, default=stow)
    with atomic(path) as scratch, utf8_path(scratch) as place:
        save_file(tensors, place, {"lossbench": header, "step": str(state["log"]["step"])})


def load(path: Path) -> dict[str, Any]:
    try:
        with utf8_path(path) as place, safe_open(place, "pt") as file:

            def restore(entry: dict[str, Any]) -> Any:
                if "__tensor__" in entry:
                    return file.get_tensor(entry["__tensor__"]).clone()
                # JSON turned the optimisers' integer keys into text.
                return {int(k) if k.isdigit() else k: v for k, v in entry.items()}

            state = json.loads(file.metadata()["lossbench"], object_hook=restore)
    except (SafetensorError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise damaged(path) from error
    check_format(path, state.get("format"), FORMAT)
    return state


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Delete it to train that run afresh")


def step(path: Path) -> int:
    """How far a run has come, or 0 if it has saved nothing."""
    return _in_header(path, "step") or 0


def log(path: Path) -> dict[str, Any]:
    """What a run has measured so far, without its tensors; or nothing, if the file has gone."""
    return (_in_header(path, "lossbench") or {}).get("log", {})


def _in_header(path: Path, name: str) -> Any:
    try:
        with utf8_path(path) as place, safe_open(place, "np") as file:
            return json.loads(file.metadata()[name])
    except (OSError, SafetensorError, KeyError, TypeError, ValueError):
        return None
