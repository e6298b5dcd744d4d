# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Exercises on the basics
#
# Two exercises, on synthetic signals, show what a mask and a score cannot do.

# %% tags=["parameters"]
seed = 0

# %%
import math

import torch
from lossbench import metrics
from lossbench.signals import STFT
from torch import Tensor

rate, stft = 16000, STFT(1024, 256)
noise = torch.randn(4 * rate, generator=torch.manual_seed(seed))


def sdr(estimate: Tensor, target: Tensor) -> float:
    """Of whole waveforms [time], in dB."""
    pair = estimate[None, None], target[None, None]
    return float(metrics.sdr(*pair, window=len(target)))


# %% [markdown]
# ## When does the ideal mask fail?
#
# Mix a tone of 440 Hz with one of 1,000 Hz, and separate them with [the ideal ratio mask](masks.ipynb#A-mask-says-what-to-keep). Then give both tones the same frequency, a quarter of a cycle apart. Why does the score collapse?

# %% mystnb={"code_prompt_hide": "Hide the solution", "code_prompt_show": "Show the solution"} tags=["hide-cell"]
angle = 2 * math.pi * torch.arange(4 * rate) / rate


def ideal_score(tones: Tensor) -> float:
    """Of the first of `tones` [source, time]."""
    magnitudes = stft(tones).abs()
    mask = magnitudes[0] / (magnitudes.sum(0) + 1e-8)
    return sdr(stft.inverse(mask * stft(tones.sum(0)), 4 * rate), tones[0])


apart = ideal_score(torch.stack([(440 * angle).sin(), (1000 * angle).sin()]))
together = ideal_score(torch.stack([(440 * angle).sin(), (440 * angle).cos()]))
# Both tones are in the same bins, so the mask is 1/2 and the estimate is
# (sin + cos) / 2. Its error, (cos - sin) / 2, has half of the target's energy.
assert apart > 30 and abs(together - 10 * math.log10(2)) < 0.1
print(f"The SDR falls from {apart:.0f} dB to {together:.1f} dB.")
print("A mask scales a bin, and cannot correct its phase.")

# %% [markdown]
# ## Can a perfect copy score badly?
#
# Delay `noise` by a single sample, which nobody could hear. Predict its SDR against the original, and then measure it.

# %% mystnb={"code_prompt_hide": "Hide the solution", "code_prompt_show": "Show the solution"} tags=["hide-cell"]
# Neighbouring samples of white noise are unrelated, so the error has twice the
# target's energy.
late = sdr(noise.roll(1), noise)
assert abs(late - 10 * math.log10(1 / 2)) < 0.1
print(f"The delayed copy scores {late:.1f} dB, which is worse than silence.")
print("SDR compares sample with sample, so the two must be aligned.")
