"""Apply a model to audio of any length, rate and channel count."""

import re
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, interpolate

from .. import audio
from .._core.constants import POSTFILTERS, STEMS, TWO_STEMS
from .._core.errors import InputError, check_limits, choose, number
from .._core.files import atomic, sweep
from .._core.tensors import Array, as_wave
from ..inference import shifted
from ..models import Separator
from ..signals import Signals, mixture_consistency
from ..wiener import wiener
from .chunks import chunked
from .silence import Sound

__all__ = ["mixture_consistency", "separate", "separate_file"]

_STEM_NAMES = re.compile("|".join([*STEMS, *TWO_STEMS, r"(speaker|source)\d+"]))


def separate(
    model: Separator,
    wave: Array,
    rate: int,
    *,
    postfilter: str = "auto",
    shifts: int = 0,
    blend: float = 0.0,
) -> Tensor:
    """Separate a recording of any length, sample rate and channel count.

    Long audio is processed in overlapping chunks. It is resampled for the model, and scaled to the
    level of the model's training data. The model gets no constant offset, and no silence.

    Args:
        model: A trained model, as from `models.load`.
        wave: The mixture, [channel, time], as a tensor or an array. Integers are scaled to ±1.
        rate: Its sample rate in Hz.
        postfilter: `softmask` (ratio masks from the estimated magnitudes), `wiener` (the
            multichannel Wiener filter), `consistency` (`mixture_consistency`), `none` (the model's
            own output) or `auto`. That is the one that the model was scored with. For a shipped
            model or a new one, it is `consistency` for `tdcnpp` and the waveform models, and else
            `wiener` in stereo and `softmask` in mono. Except with `none`, the sources add up to
            the input.
        shifts: How many more separations, each of a circularly shifted mixture, to average with
            the first.
        blend: From 0 to 1, how far to move each source towards an equal share of the mixture.
            That fills spectral holes, and lets more of the other sources leak in.

    Returns:
        The sources [source, channel, time], at the input's rate and level.
    """
    wave = checked(wave, rate)
    return torch.cat(list(_stems(model, lambda: [wave], rate, postfilter, shifts, blend)), -1)


def checked(wave: Array, rate: int) -> Tensor:
    """Validate a user's audio [channel, time], and return it as float32 on the CPU."""
    wave = as_wave(wave)
    if wave.ndim != 2 or wave.numel() == 0 or len(wave) > max(wave.shape[1], 8):
        raise InputError(f"Audio is [channel, time]; got {tuple(wave.shape)}")
    check_limits("The audio", rate=rate, channels=len(wave))
    if not wave.isfinite().all():
        raise InputError("The audio holds NaN or infinite samples")
    return wave.detach().cpu().float()


def separate_file(
    model: Separator,
    path: str | Path,
    out: str | Path,
    *,
    postfilter: str = "auto",
    overwrite: bool = False,
    shifts: int = 0,
    blend: float = 0.0,
) -> list[Path]:
    """Separate an audio file, in memory that does not grow with its length.

    Args:
        model: A trained model, as from `models.load`.
        path: The mixture's file.
        out: The folder in which to write `<source>.wav` for each source. The files hold 32-bit
            floats, so samples beyond full scale do not clip.
        postfilter: As in `separate`.
        overwrite: Whether to replace existing files. Otherwise they are an error.
        shifts, blend: As in `separate`.

    Returns:
        The files' paths, in the order of `model.sources`.
    """
    paths = [Path(out) / f"{source}.wav" for source in model.sources]
    if not overwrite and (taken := [each for each in paths if each.exists()]):
        raise InputError(f"{taken[0]} exists: choose another folder, or ask to overwrite it")
    rate, channels, length = audio.info(path)
    stems = _stems(model, lambda: audio.blocks(path), rate, postfilter, shifts, blend)
    kind = "WAV" if 4 * channels * length < 4e9 else "RF64"  # WAV ends at 4 GiB
    with ExitStack() as renames, ExitStack() as opened:
        files = []
        for each in paths:
            sweep(each)
            scratch = renames.enter_context(atomic(each))
            file = audio.writer(scratch, rate, channels, kind, floats=True)
            files.append(opened.enter_context(file))
        for block in stems:
            for file, stem in zip(files, block, strict=True):
                file.write(stem.T.numpy())
    others = (x for x in sorted(Path(out).glob("*.wav")) if _STEM_NAMES.fullmatch(x.stem))
    if stale := [each.name for each in others if each not in paths]:
        warnings.warn(f"{out} also holds {', '.join(stale)}, from another separation", stacklevel=2)
    return paths


def postfiltered(estimate: Signals, mixture: Signals, postfilter: str) -> Tensor:
    """Apply a postfilter to a model's output. Returns waveforms [batch, source, channel, time]."""
    if postfilter == "none":
        return estimate.wave
    if postfilter == "consistency":
        return mixture_consistency(estimate.wave, mixture.wave[:, 0])
    spectra = [
        wiener(magnitude, spectrum[0], iterations=int(postfilter == "wiener"))
        for magnitude, spectrum in zip(estimate.magnitude, mixture.spectrum, strict=True)
    ]
    return mixture.stft.inverse(torch.stack(spectra), mixture.shape[-1])


def _stems(
    model: Separator,
    blocks: Callable[[], Iterable[Tensor]],
    rate: int,
    postfilter: str,
    shifts: int,
    blend: float,
) -> Iterator[Tensor]:
    """Yield the sources in blocks [source, channel, time].

    A first pass over the input measures its level, and raises early if the file is damaged.
    """
    # Only when it is asked for by name does `none` also drop what the model never gets to hear.
    whole = choose("postfilter", postfilter, ("auto", *POSTFILTERS)) != "none"
    if postfilter == "auto":
        postfilter = model.scored_with or model.postfilter
    shifts, blend = number("shifts", shifts, int, 0), number("blend", blend, float, 0, 1)
    sound = Sound.of(blocks(), rate)
    # Scale the input to the RMS level of the model's training mixtures.
    gain = float(model.level) / sound.rms if sound.rms and model.level else 1.0

    def process(chunk: Tensor) -> Tensor:
        stems = _chunk(model, chunk * gain, rate, postfilter, shifts, whole) / gain
        if not stems.isfinite().all():
            raise InputError("The model's output is not finite. Its training may have diverged")
        return blended(stems, chunk, blend)

    stems = chunked(process, sound.alone(blocks()), rate, align=not model.ordered)
    count = len(model.sources)
    return sound.restored(stems, count, 1 / count if whole else 0)


def blended(stems: Tensor, mixture: Tensor, share: float) -> Tensor:
    """Stems [..., source, channel, time], moved by `share` towards equal parts of their mixture
    [..., channel, time]. That fills spectral holes with leakage, and keeps the stems' sum."""
    return stems.lerp(mixture.unsqueeze(-3) / stems.shape[-3], share) if share else stems


@torch.no_grad()
def _chunk(
    model: Separator, wave: Tensor, rate: int, postfilter: str, shifts: int, whole: bool
) -> Tensor:
    """Separate one chunk: [channel, time] -> [source, channel, time].

    With `whole`, the sources also share what lies above the model's band.
    """
    channels, length = wave.shape
    resampled = audio.resample(audio.fit(wave, max(length, rate // 10)), rate, model.sample_rate)
    # With another channel count than the model's, each channel is separated by itself.
    batch = resampled[None] if channels == model.channels else resampled[:, None]
    mixture = model.analyse(batch.expand(-1, model.channels, -1).to(model.level.device))
    training = model.training
    try:
        if model.ordered or len(batch) == 1:
            estimate = _estimate(model.eval(), mixture, shifts)
        else:  # one set of masks for all channels, or each would come out in its own order
            masks = _estimate(model.eval(), audio.downmix(mixture.wave[:, 0]), shifts).mask
            estimate = mixture.masked(masks.expand(len(batch), -1, -1, -1, -1))
        stems = postfiltered(estimate, mixture, postfilter).cpu()
    finally:
        model.train(training)
    stems = stems[0] if channels == model.channels else stems.mean(2).transpose(0, 1)
    result = audio.fit(audio.resample(stems, model.sample_rate, rate), length)
    if not whole:
        return result
    covered = result.sum(0)
    if postfilter == "none":
        covered = audio.fit(audio.resample(resampled, model.sample_rate, rate), length)
    share = interpolate(_high_band_share(stems), max(length, rate // 10), mode="linear")
    return result + share[..., :length] * (wave - covered)


def _estimate(model: Separator, mixture: Tensor | Signals, shifts: int) -> Signals:
    if not shifts and not model.free_gain:
        return model(mixture)
    averages = shifted(model, model.analyse(mixture).wave[:, 0], shifts)
    return Signals(deque(averages, maxlen=1)[0], model.stft)


def _high_band_share(stems: Tensor) -> Tensor:
    """Each source's share of the high-frequency energy, as [source, channel, frame].

    The input's content above the model's bandwidth is divided among the `stems` [source, channel,
    time] in these shares, so that cymbals go to the drums and not to the bass.
    """
    treble = stems.diff(n=4).square()  # differences are a high-pass filter
    energy = avg_pool1d(treble, 256, ceil_mode=True) + 1e-20
    return energy / energy.sum(0)
