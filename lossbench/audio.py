"""Read, write and resample audio. Waveforms are float32 [channel, time]."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
import torch
from torch import Tensor

from ._core import decoders
from ._core.decoders import info
from ._core.errors import InputError
from ._core.files import atomic
from ._core.tensors import Array, as_wave

__all__ = ["read", "resample", "write"]

SUFFIXES = (
    *("wav", "flac", "ogg", "oga", "opus", "mp3", "m4a", "aac", "aif", "aiff", "aifc", "caf"),
    *("w64", "wma", "wv", "mp4", "webm", "mka"),
)
CANCELLED_DB = 20
_WRITE_BLOCK = 1 << 14


def read(
    path: str | Path, *, start: int = 0, length: int | None = None, stream: int = 0
) -> tuple[Tensor, int]:
    """Read an audio file, in any format that libsndfile or FFmpeg decodes.

    Args:
        path: The file. If it is missing, damaged or truncated, the error names it.
        start: The first sample to read. An excerpt is read without decoding the rest.
        length: How many samples to read, at most. By default, all that follow `start`.
        stream: Which audio stream to read, in a file with several, such as a `.stem.mp4`.

    Returns:
        The float32 waveform [channel, time], and its sample rate in Hz.
    """
    rate = info(path).rate
    return torch.cat(list(blocks(path, start=start, length=length, stream=stream)), -1), rate


def read_mono(path: Path, rate: int, *, start: int = 0, length: int | None = None) -> Tensor:
    """Read a file as mono [time], resampled to `rate`. `start` and `length` are at its own rate."""
    wave, file_rate = read(path, start=start, length=length)
    return resample(mono(wave), file_rate, rate)


def cancels(wave: Tensor) -> bool:
    """Whether the mean of [channel, time] loses nearly all, as when a channel is inverted."""
    if len(wave) == 1:
        return False
    return bool(wave.mean(0).square().mean() < wave.square().mean() * 10 ** (-CANCELLED_DB / 10))


def mono(wave: Tensor) -> Tensor:
    """The mean of [channel, time], as [time]. Channels that would cancel get one polarity first."""
    return downmix(wave)[0] if cancels(wave) else wave.mean(0)


def downmix(waves: Tensor) -> Tensor:
    """Average [batch, ..., time] into [1, ..., time].

    A signal that correlates negatively with the first is inverted, so that the two do not cancel.
    """
    opposed = (waves * waves[:1]).sum(-1, keepdim=True) < 0
    return torch.where(opposed, -waves, waves).mean(0, keepdim=True)


def blocks(
    path: str | Path, *, start: int = 0, length: int | None = None, stream: int = 0
) -> Iterator[Tensor]:
    """Yield a file as [channel, time] blocks, and raise if it turns out to be damaged."""
    return map(torch.from_numpy, decoders.blocks(Path(path), start, length, stream))


def write(path: str | Path, wave: Array, rate: int) -> None:
    """Write an audio file, atomically.

    Args:
        path: Its suffix sets the format, such as `.wav`, `.flac`, `.ogg` or `.mp3`. WAV holds
            32-bit floats, so nothing clips. In other formats, a sample beyond ±1 is an error.
        wave: [channel, time] or [time].
        rate: The sample rate in Hz.
    """
    path, wave = Path(path), as_wave(wave)
    kind = path.suffix[1:].upper()
    if kind not in soundfile.available_formats():
        raise InputError(f"Cannot write {path}: use .wav, .flac, .ogg or .mp3")
    if kind != "WAV" and wave.abs().max() > 1:
        raise InputError(f"{path} would clip: lower the level, or write .wav")
    rows = torch.atleast_2d(wave).detach().cpu().float()
    with atomic(path) as scratch, writer(scratch, rate, len(rows), kind, kind == "WAV") as file:
        # The Vorbis encoder keeps all that one call gives it on the stack, which would overflow.
        for block in rows.split(_WRITE_BLOCK, -1):
            file.write(block.numpy().T)


def writer(path: Path, rate: int, channels: int, kind: str, floats: bool) -> soundfile.SoundFile:
    """Open a file of a libsndfile format, to write blocks [time, channel]."""
    subtype = "FLOAT" if floats else None
    return soundfile.SoundFile(decoders.native(path), "w", rate, channels, subtype, format=kind)


def resample(wave: Array, rate: int, new_rate: int) -> Tensor:
    """Convert the sample rate, with soxr's `HQ` filter.

    Args:
        wave: [..., time].
        rate: Its sample rate in Hz.
        new_rate: The sample rate to convert to.

    Returns:
        [..., new time], as float32 on the CPU, with no gradient. If the rates are equal, `wave`.
    """
    wave = as_wave(wave)
    if rate == new_rate:
        return wave
    rows = wave.detach().cpu().float().reshape(-1, wave.shape[-1]).numpy()
    converted = np.stack([soxr.resample(row, rate, new_rate, "HQ") for row in rows])
    return torch.from_numpy(converted).reshape(*wave.shape[:-1], converted.shape[-1])


def fit(wave: Tensor, length: int) -> Tensor:
    """Cut or zero-pad [..., time] to [..., length]."""
    return torch.nn.functional.pad(wave, (0, length - wave.shape[-1]))


def round_to_16_bits(wave: Tensor) -> Tensor:
    return (wave * 32768).round().clamp(-32768, 32767) / 32768
