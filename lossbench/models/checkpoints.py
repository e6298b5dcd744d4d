"""Models on disk: safetensors, with the architecture as JSON in the header. Never a pickle."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor, nn

from .._core import user_code
from .._core.constants import POSTFILTERS
from .._core.errors import InputError, check_format, choose, is_out_of_memory, shown
from .._core.file_names import utf8_path
from .._core.files import SHIPPED, atomic
from .._core.memory import LEAST_PER_TENSOR, WeightLimit
from .base import Separator
from .presets import architecture, build, names

FORMAT = 2
"""Format 2 may hold matrices in eight bits. A file that holds none is written as format 1."""
_SCALES = ".scales"
_DAMAGE = (
    *(SafetensorError, RuntimeError, ValueError, TypeError),
    *(LookupError, AttributeError, ArithmeticError),
)


def save(
    model: Separator, path: str | Path, *, half: bool = False, int8: bool = False, note: str = ""
) -> None:
    """Write a model as a safetensors file, with its architecture and post-filter in the header.

    `half` stores its weight matrices in float16. `int8` stores them in eight bits, with a scale for
    each row, except any that this would change by over 1%. `note` is free text.
    """
    header = {"model": model.config, "postfilter": model.scored_with, "note": note}
    write(model, Path(path), header, half=half, int8=int8)


def write(
    network: nn.Module, path: Path, header: dict[str, Any], *, half: bool, int8: bool = False
) -> None:
    tensors = {}
    for name, tensor in network.state_dict().items():
        tensor = tensor.cpu()
        tensors[name] = tensor.half() if half and tensor.ndim > 1 else tensor
        if int8 and tensor.ndim > 1 and tensor[0].numel() >= 16:
            scales = tensor.abs().amax(tuple(range(1, tensor.ndim)), keepdim=True) / 127
            steps = (tensor / scales.clamp_min(1e-30)).round()
            if (steps * scales - tensor).norm() <= 0.01 * tensor.norm():
                tensors |= {name: steps.to(torch.int8), name + _SCALES: scales}
    metadata = {"lossbench": json.dumps({"format": 2 if int8 else 1, **header})}
    with atomic(path) as scratch, utf8_path(scratch) as place:
        save_file({k: v.contiguous().clone() for k, v in tensors.items()}, place, metadata)


@contextmanager
def opened(path: Path) -> Iterator[tuple[dict[str, Any], dict[str, Tensor]]]:
    """A file's header and weights. Whatever then fails to fit is reported as damage.

    That includes a network far larger than the file, which is stopped before it is allocated.
    """
    try:
        with utf8_path(path) as place, safe_open(place, "pt") as file:
            header = json.loads((file.metadata() or {})["lossbench"])
            check_format(path, header.get("format"), FORMAT)
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        for name in [name for name in tensors if tensors[name].dtype == torch.int8]:
            tensors[name] = tensors[name] * tensors.pop(name + _SCALES, 1)
        if not all(each.isfinite().all() for each in tensors.values()):
            raise InputError(f"{path} holds NaN or infinite weights. Its training diverged")
        held = sum(max(each.numel(), LEAST_PER_TENSOR) for each in tensors.values())
        # A network may be built twice, and may have a few tensors that are not saved.
        limit = WeightLimit("its header describes more weights than it holds", 4 * held + 2**22)
        with torch.random.fork_rng(devices=[]), limit:
            yield header, tensors
    except InputError as error:
        if str(path) in str(error):
            raise
        raise InputError(f"{path} cannot be loaded: {error}") from error
    except _DAMAGE as error:
        if is_out_of_memory(error):
            raise
        raise InputError(
            f"{path} is not a lossbench checkpoint, or it is damaged{_remedy(path)}"
        ) from error


def load(name_or_path: str | Path, code: Any = None) -> Separator:
    """Read a shipped model such as `"music"`, or a checkpoint file, ready to separate.

    `"hdemucs"` is downloaded when it is first asked for. The checkpoint of your own network needs
    its `code` again: the class or the module, or `file.py:name`.
    """
    published = [name for name in names() if architecture(name).pretrained]
    if str(name_or_path) in published and not Path(name_or_path).is_file():
        with torch.random.fork_rng(devices=[]):
            (model := build(str(name_or_path))).calibrate([])
        return model.eval()
    path = path_of(name_or_path, published)
    with opened(path) as (header, tensors):
        if code is not None or user_code.is_own(header["model"]["name"]):
            model = _own(path, header["model"], tensors, code)
        else:
            model = build(**header["model"])
            model.load_state_dict(tensors)
        scored_with = header["postfilter"] if "postfilter" in header else _recorded_postfilter(path)
        model.scored_with = scored_with and choose("postfilter", scored_with, POSTFILTERS)
    if not all(map(_is_file_name, model.sources)) or len(set(model.sources)) < len(model.sources):
        raise InputError(
            f"{path} has source names that are not plain words, each for a file of its own: "
            f"{shown(model.sources)}"
        )
    return model.eval()


def _own(path: Path, config: dict[str, Any], weights: dict[str, Tensor], code: Any) -> Separator:
    """A checkpoint names a user's network, and never holds or runs its code."""
    title = user_code.plain(config["name"])
    if not user_code.is_own(config["name"]):
        raise InputError(f"{path} holds the built-in model {title}: give it alone, as the model")
    if code is None and config["name"] not in user_code.KNOWN:
        how = f"--model file.py:{title} --weights {path}"
        raise InputError(f"{path} holds only the weights of your own {title}. Give {how}")
    name = config["name"] if code is None else user_code.register(code)
    model = build(**config | {"name": name})
    shapes = ({k: v.shape for k, v in each.items()} for each in (model.state_dict(), weights))
    if unlike := sorted(key for key, _ in next(shapes).items() ^ next(shapes).items()):
        first = unlike[0].removeprefix("network.")
        raise InputError(f"{path} does not fit {user_code.plain(name)}, starting with {first}")
    if name != config["name"]:
        warnings.warn(f"The code of {title} has changed since {path} was trained", stacklevel=3)
    model.load_state_dict(weights)
    return model


def path_of(name_or_path: str | Path, others: Sequence[str] = ()) -> Path:
    """The file of a checkpoint or of a shipped model. An error also suggests the `others`."""
    if (path := Path(name_or_path).expanduser()).is_file():
        return path
    if path.suffix == ".safetensors":
        raise InputError(f"{path} does not exist{_remedy(path)}")
    shipped = {file.stem: file for file in sorted(SHIPPED.glob("checkpoints/*.safetensors"))}
    return shipped[choose("model or checkpoint file", str(name_or_path), [*shipped, *others])]


def _recorded_postfilter(path: Path) -> str:
    """A checkpoint of an earlier release does not say how it was scored, but its record does."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return json.loads(path.with_suffix(".json").read_bytes())["run"]["postfilter"]
    return ""


def _remedy(path: Path) -> str:
    is_of_a_run = path.with_suffix(".json").exists()
    return ". Train its run again, with retrain" if is_of_a_run else ""


def _is_file_name(source: str) -> bool:
    """Whether `<source>.wav` is a visible file, and stays in the folder that it is written to."""
    return source[:1] not in ("", ".") and "\0" not in source and Path(source).name == source
