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
# The usual score is the *signal-to-distortion ratio* (SDR), and higher is better.
# At 0 dB the error is as strong as the source, and at 20 dB it has a hundredth of the energy.

# %% tags=["parameters"]
song = 3  # which test song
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
# A signal's *energy* is the sum of its squared samples. Ratios of energies are given in *decibels* (dB): 3 dB is about twice the energy. For an estimate $\hat s$ of a target $s$:
#
# $$\mathrm{SDR} = 10 \log_{10} \frac{\|s\|^2}{\|\hat s - s\|^2}$$
#
# It is also called the *signal-to-noise ratio* (SNR). Our tables take it on each second of a song, and then the median. Here we take the whole clip.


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
# A separator errs in two ways. *Leakage*, or *interference*, is sound from the other sources. *Spectral holes* are parts of the right source that it cuts out.
# We damage the last page's vocals in each way.
#
# As the SDR rises, the leaking band fades. Compare both kinds at 6 dB: do they deserve the same score? Holes reach 0 dB only by removing everything, so that clip is silent.

# %% tags=["hide-input"]
stft = STFT(1024, 256)
spectrum = stft(vocals)  # [frame, bin]
noise = torch.rand(1, *spectrum.shape, generator=torch.manual_seed(0))
chance = torch.nn.functional.avg_pool2d(noise, 25, 1, 12, False, False)[0]


def with_leakage(level: float) -> Tensor:
    return vocals + rest * 10 ** ((sdr(mixture, vocals) - level) / 20)


def with_holes(level: float) -> Tensor:
    """Remove random patches, and bisect for the SDR `level`."""
    low, high = 0.0, 1.0
    for _ in range(20):
        cut = (low + high) / 2
        kept = (1000 * (chance - cut)).clamp(0, 1)
        damaged = stft.inverse(spectrum * kept, len(vocals))
        low, high = (cut, high) if sdr(damaged, vocals) > level else (low, cut)
    return damaged


leaking = {f"{k} dB": with_leakage(k) for k in (0, 3, 6, 10, 20)}
holed = {"0 dB": 0 * vocals}
holed |= {f"{k} dB": with_holes(k) for k in (3, 6, 10, 20)}
clean = {"clean": vocals}
show.player({"Leakage": leaking | clean, "Holes": holed | clean}, rate, credit)

# %% [markdown]
# Since SDR cannot tell these apart, we also report a *hole rate* and a *leak rate*: [the shares of audible bins](../adversarial_pit/holes.ipynb#A-measure) that are far too quiet, and far too loud.
# Papers on music report the *SIR*, which is high with little interference, and the *SAR*, which is high with few *artefacts*: errors that no other source explains, such as holes.
#
# ## SI-SNR ignores the level
#
# A perfect estimate at half the amplitude has an SDR of only 6 dB. The *scale-invariant SNR* (SI-SNR, or SI-SDR) forgives that, by first scaling the target to fit [(Le Roux et al., 2019)](../references.bib#leroux2019).
# Work on speech and everyday sounds reports its *improvement* (SI-SNRi) over the mixture's own score, so that doing nothing earns 0 dB.


# %%
def si_snr(estimate: Tensor, target: Tensor) -> Tensor:
    """Waveforms [time], to a score in dB."""
    estimate, target = estimate - estimate.mean(), target - target.mean()
    gain = (estimate @ target) / (target @ target)
    return sdr(estimate, gain * target)


half = leaking["20 dB"] / 2
ours, library = si_snr(half, vocals), metrics.si_snr(half, vocals)
torch.testing.assert_close(ours, library, atol=1e-3, rtol=0)
show.say(f"""Halved, the clip with leakage at 20 dB has an SDR of
{sdr(half, vocals):.0f} dB, and an SI-SNR of {ours:.0f} dB.""")

# %% [markdown]
# ## Outputs with no fixed order
#
# A model may put either of two speakers on either output. So we try every match of outputs to sources, and score the best.
# Training on that match is *permutation invariant training* (PIT).
#
# ## What a score is compared with
#
# Our tables have rows that learn nothing.
#
# | Row | What it does |
# |---|---|
# | The *floor* | It does not separate. For music, each stem gets a quarter of the mixture. |
# | The *ceiling* | The ideal ratio mask. Other masks and waveform models can pass it. |
# | The *filter bank* | Each output keeps one fixed band of frequencies. Where we score the best match, even this gains a few decibels. |
#
# A model that does not beat the filter bank says nothing about the method that trained it.
#
# ## How sure is a score?
#
# A score depends on the test songs, and on the *seed*, which sets a training's initial weights and batches. So we train with several seeds, and give a
# 95% *confidence interval* in brackets.
#
# Our few songs are also split into three *folds*, so that each of nine is tested once, by models that trained on others.
#
# To compare two losses, we give both the same seeds and songs, and take the *paired* interval of their difference. The claim "A beats B" gets the first *verdict* that fits:
#
# | Verdict | The interval of A minus B |
# |---|---|
# | untested | There is none, as we made fewer than three runs. |
# | negligible | It lies inside ±0.3 dB for SDR, ±0.5 dB for SI-SNR, or ±5 percentage points for a rate. |
# | holds | It is wholly above zero. |
# | reversed | It is wholly below zero. |
# | cannot tell | It includes zero, and also differences that would matter. |
#
# Beside a verdict, a positive difference supports the claim. [Metrics and intervals](../reference/metrics.md#Verdicts) has the details.
#
# Our models are small, and train for minutes: that is the `cpu` *preset*. We have not trained the `paper` preset, which has the published size.
#
# Next: [Train a separator](training.ipynb)
