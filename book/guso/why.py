# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Why the loss matters
#
# A loss and a listener can disagree completely. Two clips with the same squared error can sound very different, and a clip with a huge squared error can sound perfect.
# That matters because a separator learns whatever its loss rewards.
#
# The usual choice is the mean squared error (MSE) between
# the estimate $\hat s$ and the true source $s$:
#
# $$\mathrm{MSE} = \operatorname{mean}\,(\hat s - s)^2$$
#
# The master's thesis of {cite:t}`guso2020`, whose experiments we repeat later, shows two ways in which the MSE fails. This page lets you hear both.

# %% tags=["parameters"]
preset = "cpu"  # smoke uses synthetic audio
song = 3  # which test song

# %%
from collections.abc import Callable

import numpy as np
import torch
from lossbench import losses, show
from scipy import optimize, signal
from torch import Tensor

study = show.Study.of(globals())
example = study.excerpt(song, seconds=4)
clean, rate = example.sources[3], 16000  # the "other" stem, as [channel, time]
generator = torch.Generator().manual_seed(0)


def mse(wave: Tensor) -> float:
    return float((wave - clean).square().mean())


# %% [markdown]
# ## One error, four sounds
#
# We damage a clip in four ways, and set each one's strength so that all have the same MSE: a
# tenth of the clip's own power.

# %%
noise = torch.randn(clean.shape, generator=generator)
clicks = (torch.arange(clean.shape[-1]) % (rate // 8) < 4).float()


def high_pass(hertz: float) -> Tensor:
    sections = signal.butter(4, hertz, "highpass", fs=rate, output="sos")
    return torch.tensor(signal.sosfiltfilt(sections, clean).copy()).float()


def at_fixed_error(
    damage: Callable[[float], Tensor], weakest: float, strongest: float
) -> Tensor:
    error = 0.1 * mse(0 * clean)
    return damage(
        optimize.brentq(lambda x: mse(damage(x)) - error, weakest, strongest)
    )


damaged = {
    "hiss": at_fixed_error(lambda level: clean + level * noise, 0, 1),
    "clicks": at_fixed_error(lambda level: clean + level * clicks, 0, 10),
    "bass removed": at_fixed_error(high_pass, 10, 7000),
    "just quieter": at_fixed_error(lambda cut: clean * (1 - cut), 0, 1),
}

# %% tags=["hide-input"]
clips = {"original": clean} | damaged
show.waveforms(
    {f"{k}: MSE {mse(v):.5f}": v for k, v in clips.items()},
    rate,
    source="other",
)
show.player(
    {"Same MSE": clips},
    rate,
    study.credit(example),
    listen="These have the same squared error. Which would you call the worst?",
)

# %% [markdown]
# To the MSE, these four are equally wrong. Yet a volume knob undoes one of them, and nothing
# brings back the missing bass.
#
# ## One sound, a large error
#
# Now the reverse. Flipping the *polarity* multiplies the waveform by −1. An *all-pass filter* delays some frequencies, here by about a millisecond. Both leave every frequency as loud as it was. The ear is
# nearly deaf to such changes.

# %%
warp = np.tan(np.pi * 300 / rate)  # a first-order all-pass, centred on 300 Hz
pole = (warp - 1) / (warp + 1)
filtered = signal.lfilter([pole, 1], [1, pole], clean)
shifted = {
    "polarity flipped": -clean,
    "all-pass filtered": torch.tensor(filtered).float(),
}

# %% tags=["hide-input"]
clips = {"original": clean} | shifted
peak = int(clean[0, :-400].abs().argmax())
zoomed = {
    f"{k}: MSE {mse(v):.5f}": v[:, peak : peak + 400] for k, v in clips.items()
}
show.waveforms(zoomed, rate, source="other")
show.player(
    {"Same sound": clips},
    rate,
    study.credit(example),
    listen="These have large squared errors. Try to hear any difference.",
)

# %% tags=["remove-input"]
flipped, filtered = (
    mse(wave) / mse(damaged["hiss"]) for wave in shifted.values()
)
show.say(f"""The figure shows 25 ms. Flipping the polarity costs {flipped:.0f} times the MSE of the
hiss, and the all-pass filter {filtered:.0f} times.""")

# %% [markdown]
# ## Other losses hear other things
#
# Each column gives one loss's value for each change, as a multiple of its value for the
# hiss. Losses on magnitudes nearly ignore the changes of phase, and they disagree about the rest.


# %%
def charge(name: str, wave: Tensor) -> float:
    return float(losses.get(name, sample_rate=rate)(wave[None], clean[None]))


columns = ["l2_time", "l1_time", "l2_freq", "l1_freq", "multi_stft"]
show.grid(
    {"Change": change}
    | {k: charge(k, wave) / charge(k, damaged["hiss"]) for k in columns}
    for change, wave in (damaged | shifted).items()
)

# %% [markdown]
# ## A map of the losses
#
# The thesis sorts losses into four kinds, by where along the separator they take their
# measurement.

# %% tags=["hide-input"]
(axes,) = show.panels(height=1.9)
stages = ["mixture", "masks", "magnitudes", "waveforms", "a second\nnetwork"]
kinds = {
    "Spectrogram\nlosses": [1, 2],
    "Waveform\nlosses": [3],
    "Adversarial and\ndeep feature": [4],
}
box, arrow = (
    dict(boxstyle="round,pad=0.5", fc="#EEEEEE", ec="#666666"),
    dict(arrowstyle="->"),
)
for x, stage in enumerate(stages):
    axes.text(x, 1, stage, ha="center", va="center", bbox=box)
for x, step in enumerate(["separator", "× mixture", "inverse STFT", ""]):
    axes.annotate("", (x + 0.68, 1), (x + 0.32, 1), arrowprops=arrow)
    axes.text(x + 0.5, 1.25, step, ha="center", style="italic")
for kind, places in kinds.items():
    axes.text(np.mean(places), 0, kind, ha="center", va="center", weight="bold")
    for x in places:
        axes.annotate("", (np.mean(places), 0.25), (x, 0.75), arrowprops=arrow)
axes.set(xlim=(-0.4, 4.5), ylim=(-0.3, 1.5))
axes.axis("off")
show.finish(
    "Where each kind of loss takes its measurement.",
    """A flow chart from the mixture through masks, magnitudes and waveforms to a
    second network. Spectrogram losses see masks or magnitudes, waveform losses see
    waveforms, and adversarial and deep feature losses use the second network.""",
)

# %% tags=["remove-input"]
by_domain = {"spectrogram": [], "waveform": []}
for name in show.published("guso/table4").index:
    by_domain[losses.declaration(name).domain].append(f"`{name}`")
show.say(f"""**Spectrogram losses** compare masks or magnitudes, before any sound is made:
{", ".join(by_domain["spectrogram"])}.""")
show.say(f"""**Waveform losses** are taken after the inverse STFT, so they also count the error that comes from using the
mixture's phase: {", ".join(by_domain["waveform"])}.""")

# %% [markdown]
# **Adversarial losses** ask a second network, trained alongside, whether the estimate could be a
# real source. **Deep feature losses** compare what a fixed, pretrained network makes of the
# estimate and of the target. The thesis benchmarks only the spectrogram and waveform losses,
# as does [our benchmark](benchmark.ipynb). Later chapters test [deep feature losses](beyond.ipynb), and adversarial losses for [everyday sounds](../adversarial_pit/idea.ipynb) and for [music](../ssgan/idea.ipynb).
