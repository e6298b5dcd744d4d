"""A player that switches between clips in place. It needs no kernel and no network."""

import base64
import io
import json
from collections.abc import Mapping
from html import escape
from typing import Any

import matplotlib
import numpy as np
import soundfile
import torch
from PIL import Image
from torch import Tensor

from .._core.errors import choose
from .._core.file_names import readable
from .._core.tensors import as_wave
from ..data import Example
from ..data.examples import source_names
from ..metrics import matched_si_snr, si_snr
from ..models import Separator
from ..separate import separate
from ..signals import STFT, modulus
from .literal import HTML, asset

RANGE_DB, SILENCE_DB, LOWEST_HZ, ROWS, COLUMNS = 70, -200, 40, 200, 500
LISTEN = "Compare each estimate with the reference. Residual plays their difference alone."
NO_WEIGHTS = "<p>The book has no weights for these. Set retrain to hear them.</p>"
Groups = Mapping[str, Mapping[str, Tensor]]


def player(
    groups: Groups, rate: int, caption: str = "", *, listen: str = "", score: str | None = "SDR"
) -> HTML:
    """Clips [(channel,) time] by group (a source, say), then by name.

    All clips share one gain and one colour scale, so a quiet clip stays quiet. The audio is
    lossless, since a codec would add artefacts of its own. A group with a `mixture` and a
    `reference` also plays each clip's residual, and the mixture with that clip muted.

    `listen` says what to listen for. Where a group has a `reference`, each other clip shows its
    `score` against that: `SDR`, `SI-SNR`, or None for no score.
    """
    held = content(groups, rate, caption) | {"listen": listen}
    if score and any(map(any, scores := clip_scores(groups, score))):
        key = f"Each button gives that clip's {score}, and higher is better."
        key += " One clip can rank models differently from a whole test set."
        held |= {"scores": scores, "listen": f"{listen} {key}".strip()}
    return element("player", held)


def clip_scores(groups: Groups, score: str) -> list[list[str]]:
    """Each clip's score against its group's `reference`, as text; or nothing, if it has none."""
    choose("score", score, ("SDR", "SI-SNR"))

    def scored(clip: Tensor, reference: Tensor | None) -> str:
        if reference is None or clip.shape != reference.shape or not reference.any():
            return ""
        if torch.equal(clip, reference):
            return ""
        estimate, target = clip.detach().flatten(), reference.flatten()
        ratio = 20 * (target.norm() / (estimate - target).norm()).log10()
        value = float(ratio if score == "SDR" else si_snr(estimate, target))
        return f"{value:z.1f} dB".replace("-", "−")

    groups = as_waves(groups)
    return [[scored(x, each.get("reference")) for x in each.values()] for each in groups.values()]


def as_waves(groups: Groups) -> Groups:
    """Every clip as [channel, time]. One that is in several groups is still one tensor."""
    given = (x for clips in groups.values() for x in clips.values())
    waves = {id(x): torch.atleast_2d(as_wave(x)) for x in given}
    return {title: {k: waves[id(x)] for k, x in clips.items()} for title, clips in groups.items()}


def content(groups: Groups, rate: int, caption: str, *, blind: bool = False) -> dict[str, Any]:
    """What `players.js` takes. For a `blind` player, there are no pictures."""
    groups = as_waves(groups)
    waves = {id(wave): wave for group in groups.values() for wave in group.values()}
    gain = 0.9 / max(1e-9, *(float(wave.abs().max()) for wave in waves.values()))
    place, levels = {key: k for k, key in enumerate(waves)}, dict[str, np.ndarray]()

    def view(clip: Tensor, less: Tensor | None = None) -> list[Any]:
        terms = [[place[id(clip)], 1]] + ([] if less is None else [[place[id(less)], -1]])
        if not blind and str(terms) not in levels:
            levels[str(terms)] = _spectrogram(clip if less is None else clip - less, rate)
        return [terms, None if blind else list(levels).index(str(terms))]

    def views(group: Mapping[str, Tensor], name: str) -> dict[str, Any]:
        found, clip = {"solo": view(group[name])}, group[name]
        mixture, reference = group.get("mixture"), group.get("reference")
        if mixture is not None and reference is not None and clip.shape == reference.shape:
            if name != "mixture":
                found["muted"] = view(mixture, clip)
            if name != "reference":
                found["residual"] = view(clip, reference)
        return found

    seconds = {k: max(x.shape[-1] for x in group.values()) / rate for k, group in groups.items()}
    listed = [[title, [[k, views(x, k)] for k in x], seconds[title]] for title, x in groups.items()]
    top = max([SILENCE_DB + RANGE_DB, *(level.max() for level in levels.values())])
    ticks = [hertz for hertz in (100, 300, 1000, 3000, 10000) if hertz < rate / 2]
    return {
        "groups": listed,
        "sounds": [_flac(wave * gain, rate) for wave in waves.values()],
        "pictures": [_picture(level, top) for level in levels.values()],
        "ticks": [[f, np.log(f / LOWEST_HZ) / np.log(rate / 2 / LOWEST_HZ)] for f in ticks],
        "caption": caption,
    }


def element(kind: str, content: dict[str, Any], script: str = "") -> HTML:
    """`<lossbench-KIND>`, with the player's script, and any other that builds on it."""
    code = "".join(asset(f"{name}.js") for name in ("players", script) if name)
    held = escape(json.dumps(json.loads(readable(json.dumps(content, ensure_ascii=False)))))
    return HTML(
        f'<lossbench-{kind} data-content="{held}">This needs JavaScript, '
        f"and in JupyterLab a trusted notebook.</lossbench-{kind}><script>{code}</script>"
    )


def separations(
    example: Example,
    models: Mapping[str, Separator],
    caption: str = "",
    postfilter: str = "auto",
    *,
    listen: str = LISTEN,
) -> HTML:
    """A player with the mixture, each reference and each model's estimate of it."""
    first, groups = next(iter(models.values())), by_source(example, models, postfilter)
    score = "SDR" if first.ordered else "SI-SNR"
    return player(groups, first.sample_rate, caption, listen=listen, score=score)


def by_source(
    example: Example, models: Mapping[str, Separator], postfilter: str = "auto"
) -> Groups:
    """For each source: the mixture, its reference, then each model's estimate [channel, time]."""
    first = next(iter(models.values()))
    stems = {"reference": example.sources}
    stems |= {name: matched(example, model, postfilter) for name, model in models.items()}
    names = dict(enumerate(first.sources)) if first.ordered else source_names(example)
    return {
        source: {"mixture": example.mixture} | {name: each[k] for name, each in stems.items()}
        for k, source in names.items()
    }


def matched(example: Example, model: Separator, postfilter: str = "auto") -> Tensor:
    """A model's estimates [source, channel, time], in the order of the example's sources."""
    stems = separate(model, example.mixture, model.sample_rate, postfilter=postfilter)
    if model.ordered:
        return stems
    return stems[matched_si_snr(stems[None, :, 0], example.sources[None, :, 0]).order[0]]


def outputs(mixture: Tensor, model: Separator) -> dict[str, Tensor]:
    """Every output [channel, time], loudest first, named with its level against the mixture's."""
    mixture = as_wave(mixture)
    stems = separate(model, mixture, model.sample_rate)
    levels = 20 * (stems.flatten(1).norm(dim=1) / mixture.norm()).clamp_min(1e-5).log10()
    ranked = enumerate(levels.argsort(descending=True).tolist(), 1)
    return {f"{place}: {levels[k]:z.0f} dB".replace("-", "−"): stems[k] for place, k in ranked}


def _spectrogram(wave: Tensor, rate: int) -> np.ndarray:
    """[channel, time] -> [row, column] in dB, on a logarithmic frequency axis."""
    stft = STFT(n_fft := STFT.for_rate(rate).n_fft, n_fft // 8)
    bins = stft(wave.detach().cpu())  # [channel, frame, bin]
    power = modulus(bins[:, :: -(-bins.shape[1] // COLUMNS)]).square().mean(0).numpy()
    rows = np.geomspace(LOWEST_HZ, rate / 2, ROWS) * n_fft / rate
    level = 10 * np.log10(power + 10 ** (SILENCE_DB / 10))
    return np.stack([np.interp(rows, np.arange(len(frame)), frame) for frame in level], 1)


def _picture(level: np.ndarray, top: float) -> str:
    file = io.BytesIO()
    colours = matplotlib.colormaps["magma"](1 + (level[::-1] - top) / RANGE_DB, bytes=True)
    Image.fromarray(colours[..., :3]).save(file, "webp", quality=55, method=2)
    return "data:image/webp;base64," + base64.b64encode(file.getvalue()).decode()


def _flac(wave: Tensor, rate: int) -> str:
    file = io.BytesIO()
    soundfile.write(file, wave.detach().cpu().numpy().T, rate, "PCM_16", format="FLAC")
    return base64.b64encode(file.getvalue()).decode()
