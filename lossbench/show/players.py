"""A player that switches between clips in place. It needs no kernel and no network."""

import base64
import io
import json
from collections.abc import Mapping
from html import escape
from pathlib import Path

import matplotlib.image
import numpy as np
import soundfile
from IPython.display import HTML
from torch import Tensor

from ..data import Example
from ..metrics import matched_si_snr
from ..models import Separator
from ..separate import separate
from ..signals import STFT
from .excerpts import source_names

RANGE_DB, LOWEST_HZ, ROWS, COLUMNS = 70, 40, 200, 700


def player(groups: Mapping[str, Mapping[str, Tensor]], rate: int, caption: str = "") -> HTML:
    """Clips [channel, time] by group (a source, say), then by name.

    All clips share one gain and one colour scale, so a quiet clip stays quiet. The audio is
    lossless, since a codec would add artefacts of its own.
    """
    clips = {id(wave): wave for group in groups.values() for wave in group.values()}
    gain = 0.9 / max(1e-9, *(float(wave.abs().max()) for wave in clips.values()))
    levels = [_spectrogram(wave, rate) for wave in clips.values()]
    top = max(level.max() for level in levels)
    ticks = [hertz for hertz in (100, 300, 1000, 3000, 10000) if hertz < rate / 2]
    content = {
        "groups": [
            [title, [[name, list(clips).index(id(wave))] for name, wave in group.items()]]
            for title, group in groups.items()
        ],
        "sounds": [_flac(wave * gain, rate) for wave in clips.values()],
        "pictures": [_picture(level, top) for level in levels],
        "seconds": max(wave.shape[-1] for wave in clips.values()) / rate,
        "ticks": [[f, np.log(f / LOWEST_HZ) / np.log(rate / 2 / LOWEST_HZ)] for f in ticks],
        "caption": caption,
    }
    script = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    return HTML(
        f'<lossbench-player data-content="{escape(json.dumps(content))}">This player needs '
        f"JavaScript, and in JupyterLab a trusted notebook.</lossbench-player>"
        f"<script>{script}</script>"
    )


def separations(
    example: Example, models: Mapping[str, Separator], caption: str = "", postfilter: str = "auto"
) -> HTML:
    """A player with the mixture, each reference and each model's estimate of it."""
    first = next(iter(models.values()))
    stems = {"reference": example.sources} | {
        k: matched(example, m, postfilter) for k, m in models.items()
    }
    names = dict(enumerate(first.sources)) if first.ordered else source_names(example)
    groups = {
        source: {"mixture": example.mixture} | {name: each[k] for name, each in stems.items()}
        for k, source in names.items()
    }
    return player(groups, first.sample_rate, caption)


def matched(example: Example, model: Separator, postfilter: str = "auto") -> Tensor:
    """A model's estimates [source, channel, time], in the order of the example's sources."""
    stems = separate(model, example.mixture, model.sample_rate, postfilter=postfilter)
    if model.ordered:
        return stems
    return stems[matched_si_snr(stems[None, :, 0], example.sources[None, :, 0]).order[0]]


def outputs(mixture: Tensor, model: Separator) -> dict[str, Tensor]:
    """Every output [channel, time], loudest first, named with its level against the mixture's."""
    stems = separate(model, mixture, model.sample_rate)
    levels = 20 * (stems.flatten(1).norm(dim=1) / mixture.norm()).clamp_min(1e-5).log10()
    ranked = enumerate(levels.argsort(descending=True).tolist(), 1)
    return {f"{place}: {levels[k]:z.0f} dB".replace("-", "−"): stems[k] for place, k in ranked}


def _spectrogram(wave: Tensor, rate: int) -> np.ndarray:
    """[channel, time] -> [row, column] in dB, on a logarithmic frequency axis."""
    stft = STFT(n_fft := STFT.for_rate(rate).n_fft, n_fft // 8)
    power = stft(wave.detach().cpu()).abs().square().mean(0).numpy()  # [frame, bin]
    power = power[:: max(1, len(power) // COLUMNS)]
    rows = np.geomspace(LOWEST_HZ, rate / 2, ROWS) * n_fft / rate
    level = 10 * np.log10(power + 1e-20)
    return np.stack([np.interp(rows, np.arange(len(frame)), frame) for frame in level], 1)


def _picture(level: np.ndarray, top: float) -> str:
    file = io.BytesIO()
    matplotlib.image.imsave(file, level, top - RANGE_DB, top, "magma", "jpeg", "lower")
    return base64.b64encode(file.getvalue()).decode()


def _flac(wave: Tensor, rate: int) -> str:
    file = io.BytesIO()
    soundfile.write(file, wave.detach().cpu().numpy().T, rate, "PCM_16", format="FLAC")
    return base64.b64encode(file.getvalue()).decode()
