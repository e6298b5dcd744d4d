"""Decode an audio file to its end, or refuse it. Nothing here needs torch.

libsndfile takes the files that it reads whole, since it seeks to the exact sample. FFmpeg, through
PyAV, takes the rest. Each library recognises its own formats.
"""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import chain, groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from .errors import InputError, check_limits, require
from .files import cached_by_file

BLOCK = 1 << 18
PADDING = 4096
"""The samples that a codec may add or trim."""
PRE_ROLL = 8192
"""The samples before an excerpt that a decoder needs."""
CHUNK_BYTES, TAG_BYTES = 2**26, 4096
"""How much may follow a WAV's samples: as chunks, such as cover art, and as anything else."""


class Info(NamedTuple):
    rate: int
    channels: int
    length: int
    """In samples. For a lossy format, it may be off by the codec's padding."""


class _Probe(NamedTuple):
    info: Info
    decoder: str
    """`libsndfile`, or `ffmpeg`; or `ffmpeg from the start`, where timestamps are of no use."""


def info(path: str | Path) -> Info:
    """A file's sample rate, channel count and length, without decoding it."""
    with _named_errors(path := Path(path)):
        return _probe(path).info


def seeks_exactly(path: Path) -> bool:
    """Whether an excerpt has exactly the samples that decoding the whole file gives."""
    with _named_errors(path):
        return _probe(path).decoder == "libsndfile"


def blocks(
    path: Path, start: int = 0, length: int | None = None, stream: int = 0
) -> Iterator[np.ndarray]:
    """Yield float32 [channel, time], and raise if the file turns out to be damaged."""
    count = 0
    with _named_errors(path):
        if not seeks_exactly(path):
            decoded = _ffmpeg_blocks(path, start, length, stream)
        elif stream:
            raise InputError(f"{path} has only one audio stream")
        else:
            decoded = _libsndfile_blocks(path, start, length)
        for block in decoded:
            if not np.isfinite(block).all():
                raise InputError(f"{path} holds NaN or infinite samples")
            count += block.shape[1]
            yield np.ascontiguousarray(block)
    if count == 0:
        raise InputError(f"{path} holds no samples" + (f" from sample {start}" if start else ""))


def native(path: Path) -> str | bytes:
    """A path as libsndfile takes it. Outside Windows that is bytes, which need not be UTF-8."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)


@contextmanager
def _named_errors(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises into one line that names the file."""
    if not path.is_file():
        raise InputError(f"{path} is a folder" if path.is_dir() else f"{path} does not exist")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty")
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        from_ffmpeg = type(error).__module__.startswith("av.")
        kinds = RuntimeError, ValueError, IndexError, EOFError, OSError
        if not from_ffmpeg and not isinstance(error, kinds):
            raise
        raise InputError(f"{path} is not audio, or it is damaged or truncated") from error


@cached_by_file(65536)
def _probe(path: Path) -> _Probe:
    is_mp3 = path.suffix.lower() == ".mp3"  # about which libsndfile would print warnings
    found = (None if is_mp3 else _libsndfile_probe(path)) or _ffmpeg_probe(path)
    check_limits(path, rate=found.info.rate, channels=found.info.channels)
    return found


def _libsndfile_probe(path: Path) -> _Probe | None:
    """Read the last sample that the header states, and see how much of the file is left."""
    with path.open("rb") as raw:
        try:
            with soundfile.SoundFile(raw) as file:
                # It only guesses the length of an MP3, and of a stream whose header has none.
                if file.subtype.startswith("MPEG") or not 0 < file.frames < 2**62:
                    return None
                file.seek(file.frames - 1)
                file.read(1)
                found = Info(file.samplerate, file.channels, file.frames)
                kind, log = file.format, file.extra_info
                unread = path.stat().st_size - raw.tell()
        except soundfile.LibsndfileError:
            return None
    if kind in ("OGG", "FLAC") and unread > 0:  # another stream may be chained to the first
        return None
    sizes = re.search(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", log)
    # A writer that cannot seek leaves a placeholder near 2³¹ or 2³² in place of the size.
    cut_off = sizes and int(sizes[2]) < int(sizes[1]) < 0x7F000000
    if cut_off or re.search("lacks an end-of-stream|Junk after the last page", log):
        raise InputError(f"{path} is truncated")
    no_chunks = re.search("Exiting parser|Resynching|Have 0 marker", log)
    if unread > CHUNK_BYTES or (no_chunks and unread > TAG_BYTES):
        raise InputError(
            f"{path} holds {unread:,} bytes past the {found.length / found.rate:.1f} s that its "
            "header states, as a WAV of over 4 GiB does. Save it again, as FLAC or RF64"
        )
    return _Probe(found, "libsndfile")


def _libsndfile_blocks(path: Path, start: int, length: int | None) -> Iterator[np.ndarray]:
    with soundfile.SoundFile(native(path)) as file:
        file.seek(min(start, file.frames))
        left = file.frames - start if length is None else min(length, file.frames - start)
        while left > 0:
            block = file.read(min(left, BLOCK), dtype="float32", always_2d=True)
            if not len(block):
                raise InputError(f"{path} is truncated")
            left -= len(block)
            yield block.T


@contextmanager
def _container(path: Path) -> Iterator[Any]:
    """Open a file with PyAV. Its tags are never used, so they may be in any encoding."""
    av = require("av", str(path))
    lenient = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
    # An open file, since FFmpeg would take some names for network addresses.
    with path.open("rb") as file, av.open(file, "r", **lenient) as container:
        if not container.streams.audio:
            raise InputError(f"{path} has no audio in it")
        yield container


def _stated_length(track: Any) -> int:
    return round((track.duration or 0) * (track.time_base or 0) * track.codec_context.rate)


def _ffmpeg_probe(path: Path) -> _Probe:
    """The length is that of the packets. Only an MP4's header lists them all."""
    with _container(path) as container:
        track = container.streams.audio[0]
        codec, stated = track.codec_context, _stated_length(track)
        rate, channels = codec.rate, codec.channels
        if stated and "mp4" in container.format.name:
            return _Probe(Info(rate, channels, stated), "ffmpeg")
        ticks = sum(packet.duration or 0 for packet in container.demux(track))
        length = round(ticks * track.time_base * rate)
    if abs(length - stated) <= PADDING:
        return _Probe(Info(rate, channels, stated), "ffmpeg")
    return _Probe(Info(rate, channels, length or stated), "ffmpeg from the start")


def _ffmpeg_blocks(path: Path, start: int, length: int | None, stream: int) -> Iterator[np.ndarray]:
    with _container(path) as container:
        track, kind = container.streams.audio[stream], container.format.name
        codec, stated = track.codec_context, _stated_length(track)
        rate, layout = codec.rate, codec.layout
        tick, origin = track.time_base or Fraction(1, rate), track.start_time or 0
        stop = sys.maxsize if length is None else start + length
        if "mp4" in kind and stated:  # the encoder padded the last frame
            stop = min(stop, stated)
        seeks = start > PRE_ROLL and _probe(path).decoder == "ffmpeg"
        if seeks:
            container.seek(origin + int((start - PRE_ROLL) / (tick * rate)), stream=track)
        position = None if seeks else 0
        for frame in _converted(_decoded(container.demux(track)), rate, layout):
            if position is None:
                position = round(((frame.pts or 0) * frame.time_base - origin * tick) * rate)
            yield frame.to_ndarray()[:, max(0, start - position) : stop - position]
            position += frame.samples
            if position >= stop:
                return
        # Other headers only estimate the length. An MP3's is exact if it gives the encoder's delay.
        exact = "mp4" in kind or kind == "flac" or (kind == "mp3" and origin > 0)
        if exact and (position or 0) < stated - PADDING:
            raise InputError(f"{path} is truncated")


def _decoded(packets: Iterator[Any]) -> Iterator[Any]:
    """Decode packets into frames.

    Tags at either end of an MP3 fail to decode, so only a failure between frames is raised.
    """
    from av.error import InvalidDataError

    began, failure = False, None
    for packet in packets:
        try:
            frames = packet.decode()
        except InvalidDataError as error:
            failure = error if began else None
            continue
        if frames and failure:
            raise failure
        began = began or bool(frames)
        yield from frames


def _converted(frames: Iterator[Any], rate: int, layout: Any) -> Iterator[Any]:
    """Frames as floats of one rate and layout. Where files were joined, both may change midway."""
    from av import AudioResampler

    for (_, own_layout, _), alike in groupby(frames, lambda x: (x.rate, x.layout, x.format.name)):
        same = own_layout.nb_channels == layout.nb_channels
        resampler = AudioResampler("fltp", None if same else layout, rate)
        for frame in chain(alike, [None]):
            yield from resampler.resample(frame)
