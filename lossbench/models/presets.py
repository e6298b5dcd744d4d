"""How a model declares its name and its sizes at each preset, and how it is built from them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import torch

from .._core import user_code
from .._core.constants import PRESETS, STEMS
from .._core.errors import InputError, check_limits, choose
from .._core.memory import WeightLimit, too_many_weights
from .._core.options import check_options, options_of
from .._core.registry import Registry
from ..signals import Signals
from .base import Separator, numbered
from .own import Own

Architecture = TypeVar("Architecture", bound=type[Separator])
MODELS = Registry[tuple[type[Separator], dict[str, dict[str, Any]]]]("model")


class _Shape(NamedTuple):
    """Options that every model takes. `build` applies those that its class does not."""

    sources: Sequence[str] = STEMS
    outputs: int = 0
    ordered: bool = True
    channels: int = 1


def declare(name: str, **presets: dict[str, Any]) -> Callable[[Architecture], Architecture]:
    """Register a subclass of `Separator`, so that `build` and any `Run` can name it.

    The class takes keyword arguments, which are the model's options. They include `sample_rate`,
    and either the names of its `sources` or its number of `outputs`.

    Args:
        name: One word. A class may be declared under several, with different sizes.
        presets: Its arguments at `smoke`, `cpu`, `gpu` and `paper`, where they are not the
            defaults. Without `gpu`, that preset has the sizes of `cpu`.
    """
    sizes = {choose("preset", preset, PRESETS): size for preset, size in presets.items()}
    sizes.setdefault("gpu", sizes.get("cpu", {}))

    def register(architecture: Architecture) -> Architecture:
        MODELS.add(name, (architecture, sizes))
        return architecture

    return register


def names() -> list[str]:
    """The architectures that `build` knows."""
    return list(MODELS)


def architecture(name: str) -> Any:
    """The class of a declared model, or the one that wraps a user's own network."""
    return Own if user_code.is_own(name) else MODELS[name][0]


def default(name: str, preset: str, option: str) -> Any:
    """The value that one of a model's options has at a preset."""
    declared = (options_of(_Shape) | options_of(architecture(name)))[option]
    sizes = MODELS[name][1].get(preset, {}) if name in MODELS else {}
    return sizes.get(option, None if declared.default is declared.empty else declared.default)


def outputs(name: str, preset: str) -> int:
    """How many outputs a model has at a preset, unless an option says otherwise."""
    return default(name, preset, "outputs") or len(default(name, preset, "sources") or ())


def configure(name: str, preset: str, options: dict[str, Any]) -> dict[str, Any]:
    """The preset's sizes, with `options` checked and put in their place."""
    native, preset = options_of(architecture(name)), choose("preset", preset, PRESETS)
    config: dict[str, Any] = {"sample_rate": default(name, preset, "sample_rate") or 16000}
    config |= MODELS[name][1].get(preset, {}) if name in MODELS else {}
    config |= check_options(name, options_of(_Shape) | native, options)
    if (channels := config.get("channels", 1)) > 1 and "channels" not in native:
        raise InputError(f"{name} is mono; got {channels} channels")
    count = len(config.get("sources", ())) or config.get("outputs", 1)
    if options.get("outputs", count) != count:
        raise InputError(f"{name} has {count} names of sources, and {options['outputs']} outputs")
    check_limits(name, rate=config["sample_rate"], channels=channels, sources=count)
    return config


def build(name: str, *, preset: str = "cpu", **options: Any) -> Separator:
    """Make an untrained model.

    Args:
        name: One of `models.names`.
        preset: Its size: `smoke` for tests, `cpu` for the book's records, `gpu`, or the `paper`'s.
        options: These replace the preset's sizes, or select a variant. Every model also takes
            `sources`, the names of outputs in a fixed order, or a number of `outputs` in any order.
    """
    config, native = configure(name, preset, options), options_of(architecture(name))
    shape = config  # a class that takes only one of `sources` and `outputs` gets the other as that
    if "sources" in config and "sources" not in native:
        shape = {"ordered": True} | config | {"outputs": len(config["sources"])}
    elif "outputs" in config and "outputs" not in native:
        shape = dict(sources=numbered(config["outputs"]), ordered=False) | config
    arguments = {k: v for k, v in shape.items() if k in native}
    model = Own(name, **arguments) if user_code.is_own(name) else _within_limit(name, arguments)
    if "ordered" in shape:
        model.sources, model.ordered = tuple(shape.get("sources", model.sources)), shape["ordered"]
        model.free_gain &= not model.ordered
    if name in MODELS.fingerprints:  # a user's model may work in place
        model.register_forward_pre_hook(_with_copies)
    model.config = {"name": name, **config}
    return model


def _with_copies(model: Separator, inputs: tuple[Any, ...]) -> tuple[Any, ...]:
    def copied(x: Any) -> Any:
        if isinstance(x, Signals):
            return Signals(x.wave.clone(), x.stft)
        return x.clone() if isinstance(x, torch.Tensor) else x

    return tuple(map(copied, inputs))


def _within_limit(name: str, arguments: dict[str, Any]) -> Separator:
    """Make a declared model, unless it would have too many weights."""
    make, sizes = MODELS[name]
    usual = [(k, v) for size in sizes.values() for k, v in size.items() if k in arguments]
    unusual = {k for k, _ in usual} - {k for k, v in usual if _at_most(arguments[k], v)}
    if unusual and name in MODELS.built_in:  # a user's code may not run on the meta device
        with torch.device("meta"), WeightLimit(too_many_weights(name)):  # this allocates nothing
            make(**arguments)
    with WeightLimit(too_many_weights(name)):
        return make(**arguments)


def _at_most(value: Any, usual: Any) -> bool:
    return value <= usual if type(value) is type(usual) is int else value == usual
