"""The stems of noisy speech: the noise in a recording, or a noise to mix in."""

import math
from dataclasses import dataclass
from pathlib import Path

from torch import Tensor

from ... import audio
from ..._core.files import cached_by_file
from .songs import Stem

SPEECH_RMS = 0.05


@dataclass(frozen=True, kw_only=True)
class Residual(Stem):
    """A noisy recording less its clean speech, in mono. Its `path` is the speech's."""

    clean: Stem
    noisy: Stem

    @property
    def files(self) -> tuple[Path, ...]:
        return self.noisy.files

    def read(self, start: int = 0, length: int | None = None) -> tuple[Tensor, int]:
        clean, rate = self.clean.read(start, length)
        return self.noisy.excerpt(rate, start, clean.shape[-1])[None] - audio.mono(clean), rate


@dataclass(frozen=True, kw_only=True)
class Levelled(Stem):
    """A file in mono, at so many decibels `under` the level of speech."""

    under: float = 0.0

    def read(self, start: int = 0, length: int | None = None) -> tuple[Tensor, int]:
        wave, rate = super().read(start, length)
        return audio.mono(wave)[None] * _gain(_rms(self.path), self.under), rate


@dataclass(frozen=True, kw_only=True)
class Background(Stem):
    """As much of a `noise` as fits the utterance at `path`, at a signal-to-noise ratio in dB.

    It starts at the share `where` of its possible offsets. A short noise is repeated.
    """

    noise: Path
    where: float
    snr: float

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.noise,)

    def read(self, start: int = 0, length: int | None = None) -> tuple[Tensor, int]:
        (rate, _, needed), noise = audio.info(self.path), audio.info(self.noise)
        total = max(1, noise.length * rate // noise.rate)
        offset = int(self.where * max(0, total - needed))
        wave = Stem(self.noise).excerpt(rate, offset, min(total, needed))
        wave = wave.repeat(math.ceil(needed / len(wave)))[:needed]
        wave *= _gain(float(wave.square().mean().sqrt()), self.snr)
        return wave[None, start:][:, :length], rate


def _gain(rms: float, under: float) -> float:
    return SPEECH_RMS * 10 ** (-under / 20) / rms if rms else 0.0


@cached_by_file(2**16)
def _rms(path: Path) -> float:
    energy = sum(float(audio.mono(block).square().sum()) for block in audio.blocks(path))
    return math.sqrt(energy / max(1, audio.info(path).length))
