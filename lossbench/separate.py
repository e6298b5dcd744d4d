"""Apply a model to audio of any length, rate and channel count."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import soundfile
import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, interpolate

from . import audio
from ._common import InputError, atomic, check_limits, choose, number
from .chunks import chunked
from .inference import shifted
from .models import Separator
from .signals import Signals, mixture_consistency
from .wiener import wiener

__all__ = ["mixture_consistency", "separate", "separate_file"]

POSTFILTERS = ("none", "softmask", "wiener", "consistency")


def separate(
    model: Separator, wave: Tensor, rate: int, *, postfilter: str = "auto", shifts: int = 0
) -> Tensor:
    """[channel, time] -> [source, channel, time], at the input's rate and level.

    `postfilter` is `softmask`, `wiener`, `consistency`, `none` (the model's own masks) or `auto`,
    which is `consistency` for `tdcnpp` and the models of speakers, and else `wiener` for a stereo
    model and `softmask` for a mono one. Except with `none`, the stems add up to the input.
    `shifts` more separations, each from another starting point, are averaged with the first.
    """
    wave = checked(wave, rate)
    return torch.cat(list(_stems(model, lambda: [wave], rate, postfilter, shifts)), -1)


def checked(wave: Tensor, rate: int) -> Tensor:
    """A user's audio [channel, time], as float32 on the CPU."""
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
) -> list[Path]:
    """Write `out/<source>.wav` for each source, in memory that does not grow with the file.

    The stems are 32-bit floats, so those that pass full scale do not clip.
    """
    paths = [Path(out) / f"{source}.wav" for source in model.sources]
    if not overwrite and (taken := [each for each in paths if each.exists()]):
        raise InputError(f"{taken[0]} exists: choose another folder, or ask to overwrite it")
    rate, channels, length = audio.info(path)
    stems = _stems(model, lambda: audio.blocks(path), rate, postfilter, shifts)
    kind = "WAV" if 4 * channels * length < 4e9 else "RF64"  # WAV ends at 4 GiB
    with ExitStack() as renames, ExitStack() as opened:
        files = []
        for each in paths:
            scratch = renames.enter_context(atomic(each))
            file = soundfile.SoundFile(scratch, "w", rate, channels, "FLOAT", format=kind)
            files.append(opened.enter_context(file))
        for block in stems:
            for file, stem in zip(files, block, strict=True):
                file.write(stem.T.numpy())
    return paths


def postfiltered(estimate: Signals, mixture: Signals, postfilter: str) -> Tensor:
    """A model's output as waveforms [batch, source, channel, time]."""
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
) -> Iterator[Tensor]:
    """Stream [source, channel, time]. A first pass finds the level, and any damage."""
    if choose("postfilter", postfilter, ("auto", *POSTFILTERS)) == "auto":
        postfilter = model.postfilter
    shifts, energy, count = number("shifts", shifts, int, 0), 0.0, 0
    for block in blocks():
        energy, count = energy + float(block.double().square().sum()), count + block.numel()
    # The model hears every recording at the level that it was trained on.
    gain = float(model.level) / (energy / count) ** 0.5 if energy and model.level else 1.0

    def process(chunk: Tensor) -> Tensor:
        return _chunk(model, chunk * gain, rate, postfilter, shifts) / gain

    return chunked(process, blocks(), rate, align=not model.ordered)


@torch.no_grad()
def _chunk(model: Separator, wave: Tensor, rate: int, postfilter: str, shifts: int) -> Tensor:
    """[channel, time] -> [source, channel, time]."""
    channels, length = wave.shape
    heard = audio.resample(audio.fit(wave, max(length, rate // 10)), rate, model.sample_rate)
    # With another channel count than the model's, each channel is separated by itself.
    batch = heard[None] if channels == model.channels else heard[:, None]
    mixture = model.analyse(batch.expand(-1, model.channels, -1).to(model.level.device))
    training = model.training
    try:
        if model.ordered or len(batch) == 1:
            estimate = _estimate(model.eval(), mixture, shifts)
        else:  # one set of masks for all channels, or each would come out in its own order
            masks = _estimate(model.eval(), downmix(mixture.wave[:, 0]), shifts).mask
            estimate = mixture.masked(masks.expand(len(batch), -1, -1, -1, -1))
        stems = postfiltered(estimate, mixture, postfilter).cpu()
    finally:
        model.train(training)
    stems = stems[0] if channels == model.channels else stems.mean(2).transpose(0, 1)
    result = audio.fit(audio.resample(stems, model.sample_rate, rate), length)
    if postfilter == "none":
        return result
    share = interpolate(_treble_share(stems), max(length, rate // 10), mode="linear")
    return result + share[..., :length] * (wave - result.sum(0))


def _estimate(model: Separator, mixture: Tensor | Signals, shifts: int) -> Signals:
    if not shifts and not model.free_gain:
        return model(mixture)
    averages = shifted(model, model.analyse(mixture).wave[:, 0], shifts)
    return Signals(deque(averages, maxlen=1)[0], model.stft)


def downmix(waves: Tensor) -> Tensor:
    """[batch, ..., time] -> their mean, [1, ..., time], with none cancelling the first."""
    opposed = (waves * waves[:1]).sum(-1, keepdim=True) < 0
    return torch.where(opposed, -waves, waves).mean(0, keepdim=True)


def _treble_share(stems: Tensor) -> Tensor:
    """Each source's part of the treble: [source, channel, time] -> [source, channel, frame].

    What lies above a model's bandwidth goes to the sources in these parts, so that cymbals
    stay with the drums, and out of the bass.
    """
    treble = stems.diff(n=4).square()  # differences are a high-pass filter
    energy = avg_pool1d(treble, 256, ceil_mode=True) + 1e-20
    return energy / energy.sum(0)
