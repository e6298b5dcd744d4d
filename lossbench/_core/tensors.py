"""The one rule for the arrays that public functions take. book/reference/api.md states it."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from .errors import MOST_CHANNELS, InputError

Array = Tensor | np.ndarray

# Each integer type of pulse-code modulation (PCM): its value at silence, and its full scale.
# int64 is no audio format. It is what Python's integers become, so it holds plain numbers.
PCM = {
    torch.uint8: (128, 2**7),
    torch.int8: (0, 2**7),
    torch.int16: (0, 2**15),
    torch.int32: (0, 2**31),
}
LOUDEST = 16  # 24 dB above full scale. Samples beyond it are taken to be on an integer's scale.
_READY = ({torch.float32}, {torch.float64})


def as_samples(*, any_level: bool = False, any_domain: bool = False, **given: Any) -> list[Tensor]:
    """Audio as tensors of one precision, float32 or float64, with PCM scaled to ±1.

    Args:
        any_level: Whether the caller ignores each argument's level, so that scales may differ.
        any_domain: Whether complex spectrograms may stand in for waveforms.
        given: The arguments, by the names that errors give them. A `mixture` may be None.
    """
    samples = in_one_precision(given, any_level, any_domain)
    if not any_domain:
        for name, wave in zip(given, samples, strict=True):
            check_time_is_last(name, wave)
    return samples


def in_one_precision(given: Mapping[str, Any], any_level: bool, any_domain: bool) -> list[Tensor]:
    """`as_samples`, whatever the axes are."""
    if _are_ready(given):
        return list(given.values())
    tensors = _tensors(given, any_domain)
    dtype = _precision(tensors)
    samples = {name: _scaled(x, dtype) for name, x in tensors.items()}
    if not any_level:
        _check_one_scale(tensors, samples)
    return [samples.get(name, x) for name, x in given.items()]


def check_time_is_last(name: str, wave: object) -> None:
    """Refuse [..., time, channel], as soundfile and SciPy read it, which would pass for many
    clips of two samples."""
    if not isinstance(wave, Tensor) or wave.ndim < 2:
        return
    if 0 < wave.shape[-1] <= 8 and wave.shape[-2] > MOST_CHANNELS:
        raise InputError(
            f"The {name} has shape {tuple(wave.shape)}, which looks like [time, channel]. "
            "Audio is [..., channel, time]: swap the last two axes"
        )


def as_wave(wave: Any) -> Tensor:
    """`as_samples`, for a function that takes one array."""
    return as_samples(audio=wave)[0]


def as_floats(*, any_domain: bool = False, **given: Any) -> list[Tensor]:
    """`as_samples` for what is not a waveform, such as a mask. Integers keep their values."""
    if _are_ready(given):
        return list(given.values())
    tensors = _tensors(given, any_domain)
    dtype = _precision(tensors)
    return [_cast(tensors[name], dtype) if name in tensors else x for name, x in given.items()]


def for_network(x: Tensor, network: object, *, half: bool = True) -> Tensor:
    """`x` on the device of a module's weights and in their precision, if it has any.

    Without `half`, that is at least float32, for a network that begins with an STFT.
    """
    weights = network.parameters() if isinstance(network, nn.Module) else ()
    like = next((each for each in weights if each.is_floating_point()), x)
    return x.to(like.device, like.dtype if half else torch.promote_types(like.dtype, torch.float32))


def outside_inference_mode() -> AbstractContextManager[None]:
    """Replace `torch.inference_mode` by `no_grad`, around code that may cache a tensor.

    Autograd refuses a tensor that was made in inference mode, so a cache that validation had filled
    would stop the training that follows. In any other mode, this does nothing.
    """
    inference = not torch.compiler.is_compiling() and torch.is_inference_mode_enabled()
    return _no_grad_instead() if inference else nullcontext()


@contextmanager
def _no_grad_instead() -> Iterator[None]:
    with torch.inference_mode(False), torch.no_grad():
        yield


@contextmanager
def float32_by_default() -> Iterator[None]:
    """Build a network for a cache in float32, whatever torch's default type is at its first use."""
    before = torch.get_default_dtype()
    torch.set_default_dtype(torch.float32)
    try:
        yield
    finally:
        torch.set_default_dtype(before)


def _are_ready(given: Mapping[str, Any]) -> bool:
    """Whether there is nothing to convert, as at every step of a training in float32."""
    present = [x for name, x in given.items() if x is not None or name != "mixture"]
    return {x.dtype if isinstance(x, Tensor) else None for x in present} in _READY


def _tensors(given: Mapping[str, Any], any_domain: bool) -> dict[str, Tensor]:
    """Each argument in its own number type. Arrays go to the device of the first tensor."""
    device = next((x.device for x in given.values() if isinstance(x, Tensor)), torch.device("cpu"))
    tensors = {}
    for name, value in given.items():
        if value is None and name == "mixture":
            continue
        x = tensors[name] = value if isinstance(value, Tensor) else _from_array(name, value, device)
        real = x.is_floating_point() or x.dtype in PCM or x.dtype == torch.int64
        if not real and not (any_domain and x.is_complex()):
            raise InputError(
                f"The {name} must hold real floats, signed integers or uint8; got {_type(x)}"
            )
    return tensors


def _from_array(name: str, value: Any, device: torch.device) -> Tensor:
    with suppress(TypeError, ValueError, RuntimeError):
        if (array := np.asarray(value)).ndim:
            # torch takes no read-only, reversed or big-endian array, and this copy is none of them.
            x = torch.from_numpy(array.astype(array.dtype.newbyteorder("="), order="C"))
            no_float64 = device.type == "mps" and x.dtype == torch.float64
            return (x.float() if no_float64 else x).to(device)
    kind = f"an array of {value.dtype}" if isinstance(value, np.ndarray) else type(value).__name__
    raise InputError(f"The {name} must be one tensor or NumPy array of numbers; got {kind}")


def _precision(tensors: Mapping[str, Tensor]) -> torch.dtype:
    double = any(x.dtype in (torch.float64, torch.complex128) for x in tensors.values())
    return torch.float64 if double else torch.float32


def _cast(x: Tensor, dtype: torch.dtype) -> Tensor:
    return x.to(dtype.to_complex() if x.is_complex() else dtype)


def _scaled(x: Tensor, dtype: torch.dtype) -> Tensor:
    if x.dtype not in PCM:
        return _cast(x, dtype)
    silence, full_scale = PCM[x.dtype]
    return (x.to(dtype) - silence) / full_scale


def _check_one_scale(given: Mapping[str, Tensor], samples: Mapping[str, Tensor]) -> None:
    """Refuse integers beside samples on another scale, such as `pcm.float()` or `pcm.sum(1)`."""
    integers = [k for k, x in given.items() if not (x.is_floating_point() or x.is_complex())]
    if not integers or len({x.dtype for x in given.values()}) == 1:
        return
    peaks = {k: float(x.detach().abs().max()) for k, x in samples.items() if x.numel()}
    loud = [name for name, peak in peaks.items() if peak > LOUDEST]
    quiet = [name for name in peaks if name not in loud]
    if loud and quiet:
        first, second = loud[0], next((k for k in quiet if k in integers), quiet[0])
        raise InputError(
            f"The {first} ({_type(given[first])}) reaches {peaks[first]:,.0f}, and the {second} "
            f"({_type(given[second])}) is read with a full scale of 1. Give both as floats on one "
            "scale: divide 16-bit values by 32768"
        )


def _type(x: Tensor) -> str:
    return str(x.dtype).removeprefix("torch.")
