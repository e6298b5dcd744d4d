"""Read excerpts fast enough to feed a GPU, from memory-mapped samples.

A WAV file is mapped as it is. A stream of an MP4 file is decoded once, into the cache.
"""

import hashlib
import os
import shutil
import threading
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile
import torch
from filelock import FileLock
from torch import Tensor
from tqdm import tqdm

from ... import audio
from ..._core.decoders import seeks_exactly
from ..._core.downloads import cache
from ..._core.errors import check_limits
from ..._core.files import atomic, stamp, sweep

SPARE_BYTES = 2**30
_ONE_AT_A_TIME = threading.Lock()  # since all threads share the filters of warnings


def read(
    path: Path, stream: int = 0, start: int = 0, length: int | None = None
) -> tuple[Tensor, int]:
    """As `audio.read`, but an MP4's samples are rounded to 16 bits.

    Published scores come from AAC that was decoded so, which also keeps BSS Eval stable.
    """
    is_mp4 = path.suffix == ".mp4"
    # SciPy trusts a WAV's header, so the decoder is asked first whether that holds.
    found = _mapped(_decoded(path, stream)) if is_mp4 else seeks_exactly(path) and _mapped(path)
    if found:
        samples, rate = found
        excerpt = samples[start : None if length is None else start + length].T
        scale = np.float32(1 / 32768 if samples.dtype.kind == "i" else 1)
        wave = np.multiply(excerpt, scale, order="C", subok=False)
        if wave.size and (scale != 1 or np.isfinite(wave).all()):  # or else say what is wrong
            return torch.from_numpy(wave), rate
    wave, rate = audio.read(path, start=start, length=length, stream=stream)
    return audio.round_to_16_bits(wave) if is_mp4 else wave, rate


def _mapped(path: Path) -> tuple[np.ndarray, int] | None:
    """[time, channel] and the rate, if this is a sound WAV file of 16 bits or of floats."""
    from scipy.io import wavfile

    if path.suffix != ".wav":
        return None
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings():
            warnings.simplefilter("ignore", wavfile.WavFileWarning)  # of tags that it skips
            rate, samples = wavfile.read(path, mmap=True)
    except Exception:  # `audio.read` will name the fault, or read what SciPy cannot
        return None
    if samples.dtype.str not in ("<i2", "<f4") or not len(samples):
        return None
    samples = samples.reshape(len(samples), -1)
    check_limits(path, rate=rate, channels=samples.shape[1])
    return samples, rate


def _decoded(path: Path, stream: int) -> Path:
    """Where a stream's samples are cached. A changed file gets another place."""
    identity = [os.fsencode(path.resolve()), stream, stamp(path)]
    return cache() / "decoded" / f"{hashlib.sha256(str(identity).encode()).hexdigest()[:32]}.wav"


def decode(streams: Iterable[tuple[Path, int]]) -> None:
    """Cache those of these files' streams that are in an MP4, if the disk has room for them."""
    places = {each: _decoded(*each) for each in streams if each[0].suffix == ".mp4"}
    if not (missing := {each: place for each, place in places.items() if not _mapped(place)}):
        return
    (folder := cache() / "decoded").mkdir(parents=True, exist_ok=True)
    headers = {path: audio.info(path) for path in {path for path, _ in missing}}
    size = sum(2 * headers[path].channels * headers[path].length for path, _ in missing)
    if size + SPARE_BYTES > shutil.disk_usage(folder).free:
        print(
            f"{folder} has no room for {size / 1e9:.1f} GB of decoded songs, so training will read "
            "them slowly. LOSSBENCH_CACHE names another folder."
        )
        return
    label = f"Decoding {size / 1e9:.1f} GB into {folder}"
    for (path, stream), place in tqdm(missing.items(), label, delay=5, mininterval=5):
        with FileLock(place.with_suffix(".lock")):
            if not _mapped(place):  # another job may have held the lock
                sweep(place)
                wave, rate = read(path, stream)
                with atomic(place) as scratch:
                    samples = (32768 * wave).short().numpy().T
                    soundfile.write(scratch, samples, rate, "PCM_16", format="WAV")
