# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How good is a separation?
#
# The usual score is the *signal-to-distortion ratio* (SDR). It compares the energy of the true source with the energy of the error, in decibels, and higher is better.
# At 0 dB the error is as strong as the source, and at 20 dB it has a hundredth of the energy. This page defines the book's scores, and lets you hear them.

# %% tags=["parameters"]
song = 1  # which test song
preset = "cpu"  # smoke uses synthetic audio

# %%
import torch
from lossbench import metrics, show
from lossbench.signals import STFT
from torch import Tensor

study = show.Study.of(globals())
example, rate = study.excerpt(song, seconds=4), 16000
credit = study.credit(example)
vocals, rest = example.sources[0, 0], example.sources[1:, 0].sum(0)

# %% [markdown]
# ## SDR
#
# A signal's *energy* is the sum of its squared samples. A ratio of energies is given in *decibels* (dB), as ten times its logarithm. So 3 dB is about twice the energy, and 10 dB is ten times.
#
# The *signal-to-noise ratio* (SNR) of an estimate $\hat s$ takes its target $s$ as the signal, and everything by which they differ as the noise:
#
# $$\mathrm{SNR} = 10 \log_{10} \frac{\|s\|^2}{\|\hat s - s\|^2}$$
#
# Papers on music separation call this same ratio the SDR. The book's tables take it on each second of a song, and then the median of those seconds. On this page we take it on the whole clip.


# %%
def sdr(estimate: Tensor, target: Tensor) -> Tensor:
    """Waveforms [time], to a score in dB."""
    error = estimate - target
    return 10 * torch.log10(target.square().sum() / error.square().sum())


mixture = vocals + rest
pair = mixture[None, None], vocals[None, None]  # [source, channel, time]
library = metrics.sdr(*pair, window=len(vocals)).float().squeeze()
torch.testing.assert_close(sdr(mixture, vocals), library, atol=1e-3, rtol=0)

# %% [markdown]
# ## Hear 0, 3, 6, 10 and 20 dB
#
# A separator errs in two ways. *Leakage*, or *interference*, is sound from the other sources that it lets through. *Spectral holes* are parts of the right source that it cuts out.
# We damage the vocals in each way, by just enough to reach each SDR.

# %% tags=["hide-input"]
stft = STFT(1024, 256)
spectrum = stft(vocals)  # [frame, bin]
noise = torch.rand(1, *spectrum.shape, generator=torch.manual_seed(0))
chance = torch.nn.functional.avg_pool2d(noise, 25, 1, 12, False, False)[0]


def with_leakage(level: float) -> Tensor:
    """The vocals, plus as much of the other stems as makes the SDR `level`."""
    return vocals + rest * 10 ** ((sdr(mixture, vocals) - level) / 20)


def with_holes(level: float) -> Tensor:
    """The vocals, less as many random patches as bring the SDR nearest to `level`."""
    low, high = 0.0, 1.0
    for _ in range(20):  # a bisection
        cut = (low + high) / 2
        damaged = stft.inverse(spectrum * (chance > cut), len(vocals))
        low, high = (cut, high) if sdr(damaged, vocals) > level else (low, cut)
    return damaged


leaking = {level: with_leakage(level) for level in (0, 3, 6, 10, 20)}
holed = {level: with_holes(level) for level in (3, 6, 10, 20)}
holed = {0: 0 * vocals} | holed
for level, wave in [*leaking.items(), *holed.items()]:
    assert abs(sdr(wave, vocals) - level) < 0.25

# %% [markdown]
# Play the leakage from 0 dB up to 20 dB, and listen for the level at which the band disappears. Then compare the two kinds of damage at 6 dB, and ask yourself whether they deserve the same score.
# To get down to 0 dB with holes alone, we must remove everything, so that clip is silent.

# %% tags=["hide-input"]
kinds = {"Leakage": leaking, "Holes": holed}
groups = {
    kind: {f"{k} dB": v for k, v in waves.items()} | {"clean": vocals}
    for kind, waves in kinds.items()
}
show.player(groups, rate, credit)

# %% mystnb={"figure": {"caption": "The same 6 dB of SDR, reached in two ways. Leakage darkens the spectrogram, and holes leave white patches."}, "image": {"alt": "Three spectrograms: the clean vocals, the vocals with leakage, and the vocals with holes."}} tags=["hide-input"]
three = {"clean": vocals, "leakage": leaking[6], "holes": holed[6]}
show.spectrograms({"": three}, rate, row_height=2.2)

# %% [markdown]
# Since SDR cannot tell these apart, the book also reports a *hole rate* and a *leak rate*. They are [the shares of the audible bins](../adversarial_pit/holes.ipynb#a-measure) in which an estimate is far too quiet, and far too loud.
# Papers on music also split the error in a second way. The *SIR* is high when there is little interference, and the *SAR* is high when there are few *artefacts*, which are errors that no other source explains. Holes are one kind of artefact.
#
# ## SI-SNR ignores the level
#
# An estimate that is perfect but half as loud has an SDR of only 6 dB, although a volume knob would repair it. The *scale-invariant SNR* (SI-SNR, also called SI-SDR) forgives that {cite:p}`leroux2019`.
# It first scales the target to fit the estimate as well as it can. Work on speech and on everyday sounds usually reports this score.
# Two of this book's losses are made from it: `si_snr` scales each source by itself, and `sisdr_time` uses one scale for all the sources of a mixture.


# %%
def si_snr(estimate: Tensor, target: Tensor) -> Tensor:
    """Waveforms [time], to a score in dB."""
    estimate, target = estimate - estimate.mean(), target - target.mean()
    gain = (estimate @ target) / (target @ target)
    return sdr(estimate, gain * target)


ours, library = si_snr(holed[6], vocals), metrics.si_snr(holed[6], vocals)
torch.testing.assert_close(ours, library, atol=1e-3, rtol=0)

# %% tags=["hide-input"]
estimates = {
    "The mixture, unchanged": mixture,
    "Leakage at 20 dB": leaking[20],
    "The same, half as loud": leaking[20] / 2,
}
show.grid(
    {
        "Estimate of the vocals": name,
        "SDR, dB": float(sdr(wave, vocals)),
        "SI-SNR, dB": float(score := si_snr(wave, vocals)),
        "SI-SNR improvement, dB": float(score - si_snr(mixture, vocals)),
    }
    for name, wave in estimates.items()
)

# %% [markdown]
# A source that is loud in its mixture scores well before anything is separated. The *SI-SNR improvement* (SI-SNRi), in the last column, subtracts the mixture's own score, so that doing nothing earns 0 dB.
#
# ## Outputs with no fixed order
#
# In music, each output has a name, such as vocals. Two speakers have no such order, so a model may put either voice on either output. We therefore try every way of matching the outputs to the true sources, and score the best one.
# Training on the loss of that best match is called *permutation invariant training*, or PIT. [A later page](../adversarial_pit/idea.ipynb) writes it out in code.
#
# ## What a score is compared with
#
# A score means little by itself, so the book's tables also have rows that learn nothing.
#
# | Row | What it does |
# |---|---|
# | The *floor* | It does not separate. For music, it returns a quarter of the mixture as each of the four stems, which has a higher SDR than the whole mixture has. |
# | The *ceiling* | It is the ideal ratio mask, which is computed from the true sources. It is a guide and not a strict limit: other masks and waveform models can pass it. |
# | The *filter bank* | Each output keeps one fixed band of frequencies, and turns the other bands down. Voices and everyday sounds are scored on whichever output suits them best, so even this gains a few decibels. |
#
# A model that does not beat the filter bank has hardly learnt to separate, so its results say nothing about the method that trained it.
#
# ## How sure is a score?
#
# A score depends on which songs were tested. It also depends on the *seed*, which sets a training's initial weights and the order of its batches. So the book trains with several seeds, and gives a
# 95% *confidence interval* in brackets after each result.
#
# To compare two losses, we give both the same seeds and songs, and take the interval of their difference, which is called a *paired* interval. A claim such as "A beats B" then gets one of five *verdicts*:
#
# | Verdict | The interval of A minus B |
# |---|---|
# | untested | There is none, as we made fewer than three runs. |
# | negligible | It lies inside ±0.3 dB for SDR, ±0.5 dB for SI-SNR, or ±5 percentage points for a rate. |
# | holds | It is wholly above zero. |
# | reversed | It is wholly below zero. |
# | cannot tell | It includes zero, and also differences that would matter. |
#
# The first row that fits gives the verdict. So a gain that is real but tiny is negligible, and the table then adds that it is above zero.
#
# Every difference beside a verdict is signed so that a positive one supports the claim. A few claims say that two methods are *within* some distance of each other. Such a claim holds if the whole interval is inside that distance, and is reversed if it is wholly outside.
#
# All our results come from small models that train for minutes on a CPU. The tables call that size the `cpu` *preset*. The `paper` preset has the published size, which we have not trained.
#
# [Metrics and intervals](../reference/metrics.md) has the details. [The next page](training.ipynb) trains a separator.
