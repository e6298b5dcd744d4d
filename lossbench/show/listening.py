"""A blind listening test in the manner of MUSHRA (ITU-R BS.1534), which runs in the page."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from scipy.stats import rankdata
from torch import Tensor
from torch.fft import irfft, rfft, rfftfreq

from .. import audio
from .._core.errors import InputError, choose
from .._core.parameters import as_list
from .._core.user_code import plain
from ..data import Example
from ..data.examples import source_names
from ..losses import Loss, get
from ..metrics import sdr
from ..models import Separator
from ..study.notebook import loss_names
from ..study.ratings import HIDDEN
from .literal import HTML
from .players import Groups, as_waves, content, element, matched

ANCHOR = "anchor"
CONTROLS = HIDDEN, ANCHOR
ANCHOR_HZ, MOST_CLIPS = 3500, 12
Measure = Callable[[Tensor, Tensor], Tensor | float]


def trials(
    examples: Sequence[Example],
    models: Mapping[str, Separator],
    sources: Any = None,
    postfilter: str = "auto",
) -> Groups:
    """For `listening_test`: these `sources` of each example, or else one of each in turn."""
    first, found = next(iter(models.values())), {}
    asked = as_list("sources", sources) if sources else []
    sources = [choose("source", name, first.sources) for name in asked]
    for turn, example in enumerate(examples):
        names = source_names(example)
        names = {k: first.sources[k] for k in names} if first.ordered else names
        chosen = [k for k in names if names[k] in sources] or list(names)[turn % len(names) :][:1]
        stems = {name: matched(example, model, postfilter) for name, model in models.items()}
        for k in chosen:
            given = {"mixture": example.mixture, "reference": example.sources[k]}
            found[f"{names[k]} in {example.name}"] = given | {n: x[k] for n, x in stems.items()}
    return found


def listening_test(
    trials: Groups,
    rate: int,
    caption: str = "",
    *,
    key: str = "",
    losses: Sequence[str] | Mapping[str, str | Measure] = ("l2_freq", "l1_time", "multi_mel"),
) -> HTML:
    """A blind listening test, which ends with the listener's ratings beside SDR and some losses.

    A hidden copy of the reference and an anchor join each trial's clips. The anchor is the mixture,
    cut off at 3.5 kHz. Every clip is set to one loudness, and each listener gets an order of their
    own. Showing the results locks the ratings.

    SDR and the losses compare each whole clip with its trial's reference, before the loudness is
    set, and are averaged over the trials. A measure skips a trial in which it is undefined for
    every clip, as SDR is for a silent reference. A clip whose shape differs from its reference's
    can be rated, but is not measured.

    Args:
        trials: By title, each trial's clips [channel, time] by name: a `reference`, its `mixture`,
            and the conditions to rate.
        rate: The clips' sample rate in Hz.
        caption: A line below the player.
        key: Ratings belong to the clips' names and rough shapes. Change this to start afresh with
            the same clips.
        losses: The losses in the results: their names, or a mapping from a column's title to a
            name, a loss module or a function of `(estimate, target)`. Those are [batch, source,
            (channel,) time], with one example, one source, and no channel axis for mono audio.
            Lower must be better. Stored ratings stay valid when the losses change.
    """
    measures, groups, originals = _measures(losses, rate), {}, []
    for title, given in as_waves(trials).items():
        rated = {k: v for k, v in given.items() if k not in ("mixture", "reference")}
        if len(given) - len(rated) < 2 or {HIDDEN, ANCHOR} & set(rated):
            raise InputError(f"{title} needs a mixture, a reference, and no {HIDDEN} or {ANCHOR}")
        if not 0 < len(rated) <= MOST_CLIPS - 2:
            raise InputError(f"A trial takes 1 to {MOST_CLIPS - 2} clips; {title} has {len(rated)}")
        rated |= {HIDDEN: given["reference"], ANCHOR: _low_passed(given["mixture"], rate)}
        originals.append((rated, given["mixture"]))
        clips = {name: _at_one_loudness(wave, rate) for name, wave in rated.items()}
        groups[title] = {"reference": clips[HIDDEN]} | clips
    # Named by its clips' rough levels: a rebuild on another machine rounds the samples otherwise.
    every = ((title, name, x) for title, clips in groups.items() for name, x in clips.items())
    shape = [(title, name, x.shape[-1], _rough_level(x)) for title, name, x in every]
    name = "test-" + hashlib.sha256(f"{key}{shape}".encode()).hexdigest()[:10]
    held = content(groups, rate, caption, blind=True)
    held |= {"test": name, "results": _results(originals, measures)}
    return element("test", held, "listening")


def _measures(losses: Any, rate: int) -> dict[str, Measure]:
    if not isinstance(losses, Mapping):
        losses = {plain(name): name for name in loss_names(losses)} if losses else {}
    found = {k: get(x, sample_rate=rate) if isinstance(x, str) else x for k, x in losses.items()}
    for title, loss in found.items():
        if title == "SDR":
            raise InputError("The results always have a column SDR: give the loss another title")
        if not callable(loss):
            raise InputError(f"The loss {title} must be a name or a function; got {loss!r:.60}")
    return found


def _results(
    trials: Sequence[tuple[Mapping[str, Tensor], Tensor]], losses: Mapping[str, Measure]
) -> dict[str, Any]:
    """The part of the results that is the same for every listener, as `listening.js` takes it.

    Args:
        trials: Each trial's rated clips by name, and its mixture, all [channel, time].
        losses: By the titles of their columns.

    Returns:
        The conditions, and for each measure their means as text and their ranks. The hidden
        reference and the anchor come last, and have no rank. A measure that is undefined for any
        other condition has no ranks at all.
    """
    tested = list(dict.fromkeys(k for clips, _ in trials for k in clips if k not in CONTROLS))
    conditions, columns = [*tested, *CONTROLS], []
    for title, measure in ({"SDR": _sdr} | dict(losses)).items():
        values = [
            {k: _value(measure, x, clips[HIDDEN], mixture) for k, x in clips.items()}
            for clips, mixture in trials
        ]
        values = [each for each in values if not np.isnan(list(each.values())).all()]
        means = np.array([np.mean([x[k] for x in values if k in x] or np.nan) for k in conditions])
        sign, form = (-1, "{:z.2f} dB") if measure is _sdr else (1, "{:z.4g}")
        ranks = rankdata(sign * means[: len(tested)])
        columns.append(
            {
                "title": str(title),
                "means": [_text(mean, form) for mean in means],
                "ranks": None if np.isnan(ranks).any() else ranks.tolist(),
                "skipped": len(trials) - len(values),
            }
        )
    return {"conditions": conditions, "tested": len(tested), "measures": columns}


@torch.no_grad()
def _value(measure: Measure, clip: Tensor, reference: Tensor, mixture: Tensor) -> float:
    """One measure of one clip. All three waveforms are [channel, time]."""
    if clip.shape != reference.shape:
        return np.nan
    waves = [clip, reference]
    if isinstance(measure, Loss) and measure._needs_mixture:
        waves.append(mixture)  # or it would take the one reference for the mixture
    # Copies, since a caller's function may work in place.
    waves = [x.to("cpu", torch.float32, copy=True)[None, None].squeeze(2) for x in waves]
    waves[2:] = [x[:, 0] for x in waves[2:]]
    return float(torch.as_tensor(measure(*waves), dtype=torch.float64).mean())


def _sdr(estimate: Tensor, target: Tensor) -> Tensor | float:
    """SDR with the whole of [1, 1, (channel,) time] as one frame. It is infinite for a copy."""
    if target.any() and torch.equal(estimate, target):
        return np.inf
    length = target.shape[-1]
    return sdr(estimate.reshape(1, -1, length), target.reshape(1, -1, length), window=length)


def _text(value: float, form: str) -> str:
    return "n/a" if np.isnan(value) else form.format(value).replace("inf", "∞").replace("-", "−")


def _rough_level(wave: Tensor) -> float:
    return round(float(wave.abs().mean() / wave.norm().clamp_min(1e-9)), 4)


def _low_passed(wave: Tensor, rate: int) -> Tensor:
    kept = ((ANCHOR_HZ - rfftfreq(wave.shape[-1], 1 / rate)) / 250 + 1).clamp(0, 1)
    return irfft(rfft(wave) * kept, wave.shape[-1])


def _at_one_loudness(wave: Tensor, rate: int) -> Tensor:
    """−23 LUFS by ITU-R BS.1770, whose filters are defined at 48 kHz. Silence stays silent."""
    from torchaudio.functional import loudness

    wave = 0.05 * wave / wave.abs().max().clamp_min(1e-9)  # above its gate, and below clipping
    upsampled = audio.resample(wave, rate, 48000)
    level = loudness(audio.fit(upsampled, max(upsampled.shape[-1], 24000)), 48000)
    return wave * torch.nan_to_num(10 ** ((-23 - level) / 20), 1, 1, 1)
