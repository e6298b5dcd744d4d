"""Figures of audio."""

from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np
import torch
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from torch import Tensor

from .._core.tensors import as_wave
from ..signals import STFT
from .figures import PALETTE, finish, panels, source_colour
from .literal import in_figure


def spectrograms(
    rows: Mapping[str, Mapping[str, Tensor]],
    rate: int,
    marks: Mapping[tuple[str, str], Tensor] | None = None,
    *,
    row_height: float = 1.7,
) -> None:
    """Waveforms [time] by row, then by title, in 60 dB of one grey scale.

    `marks[row, title]` is true for the bins [frame, bin] to paint, as `spectral_holes` gives them.
    """
    columns = max(map(len, rows.values()))
    axes = iter(panels(len(rows), columns, 0.5 + row_height * len(rows), sharex=True, sharey=True))
    stft = STFT.of_32_ms(rate)
    top = max(float(stft(wave).abs().max()) for row in rows.values() for wave in row.values())
    for name, row in rows.items():
        for each, (title, wave) in zip(islice(axes, columns), row.items(), strict=True):
            level = 20 * np.log10(stft(wave).abs().T.numpy() / top + 1e-9)
            place: dict[str, Any] = dict(origin="lower", aspect="auto")
            place["extent"] = 0, len(wave) / rate, 0, rate / 2000
            each.imshow(level, "gray_r", vmin=-60, vmax=0, **place)
            if marks and (name, title) in marks:
                painted = marks[name, title].T.numpy()[..., None]
                each.imshow(np.where(painted, to_rgba(PALETTE[1]), to_rgba(PALETTE[1], 0)), **place)
            each.set_title(in_figure(title), size=9)
            each.set(xlabel="Time (s)", ylabel=f"{in_figure(name)}\nFrequency (kHz)".strip())
            each.label_outer()
    marked = " Orange marks the bins that are counted." if marks else ""
    finish(f"Spectrograms on one scale of 60 dB, in which darker is louder.{marked}")


def timeline(holders: Mapping[str, Tensor], seconds: float, speakers: Sequence[str]) -> None:
    """Who is on which output: for each title, `identity_switches`' holders [speaker, segment].

    `seconds` is a segment's length. A gap is a pause.
    """
    axes = panels(len(holders), 1, 0.9 + (0.3 + 0.3 * len(speakers)) * len(holders), sharex=True)
    colours = list(islice(cycle(PALETTE), len(speakers)))
    for each, (title, held) in zip(axes, holders.items(), strict=True):
        for outputs, colour in zip(held.numpy(), colours, strict=False):
            (at,) = np.nonzero(outputs >= 0)
            each.barh(outputs[at], seconds, 0.8, at * seconds, color=colour)
        each.set_yticks(range(len(held)), [f"Output {k + 1}" for k in range(len(held))])
        each.set(xlim=(0, held.shape[1] * seconds), ylim=(len(held) - 0.5, -0.5))
        each.set_title(in_figure(title), loc="left")
    each.set_xlabel("Time (s)")
    keys, names = [Patch(facecolor=x) for x in colours], [in_figure(name) for name in speakers]
    each.figure.legend(keys, names, loc="outside lower center", ncols=5)
    finish("Which speaker is on each output. A colour that changes rows is an identity switch.")


def waveforms(
    waves: Mapping[str, Tensor], rate: int, *, source: str, over: Tensor | None = None
) -> None:
    """Waveforms [(channel,) time] on one scale, each with the reference `over` drawn on top."""
    axes = panels(len(waves), 1, 0.6 + 1.05 * len(waves), sharex=True, sharey=True)
    colour = source_colour(source)
    for each, (name, wave) in zip(axes, waves.items(), strict=True):
        time = np.arange(wave.shape[-1]) / rate
        each.plot(time, _first_channel(wave), lw=0.6, color=colour if over is None else "#999999")
        if over is not None:
            each.plot(time, _first_channel(over), lw=0.6, color=colour)
        each.set_title(in_figure(name), loc="left")
        each.margins(x=0)
    axes[-1].set_xlabel("Time (s)")
    axes[-1].figure.supylabel("Amplitude", size=9)
    overlaid = "" if over is None else " The true source is in colour, over the estimate in grey."
    finish(f"Waveforms on one scale.{overlaid}")


def _first_channel(wave: Tensor) -> Tensor:
    return torch.atleast_2d(as_wave(wave))[0]
