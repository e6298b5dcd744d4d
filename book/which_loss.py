# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which loss should I use?
#
# For music like your training songs, start with `sa_sdr`, though several others do about as well. Use `si_snr` for speech, and `thresholded_log_mse` for everyday sounds. Do not compute the loss on the mask: that lost to the same error on magnitudes for all three.
#
# | Your task and data | Start with | How sure we are |
# |---|---|---|
# | [Music](#Music), with its stems | A loss on the waveform, such as `sa_sdr`. Try `l2_freq` too, if you will separate other kinds of music | On MIR-1K, such losses beat `l2_freq` by a little. On seven electronic songs, our strongest model did clearly better with `l2_freq` |
# | [Speech](#Speech), with clean utterances | PIT with `si_snr` | It clearly beats the losses on spectrograms, and its lead over other waveform losses in decibels is negligible |
# | [Everyday sounds](#Everyday-sounds), with clean examples | PIT with `thresholded_log_mse` | If some training mixtures hold only one sound, it clearly beats `sa_sdr`. If none do, we cannot tell it from `si_snr` |
# | [Only mixtures](#Without-clean-pairs) | MixIT with `thresholded_snr` | It clearly works, but we tried no other loss inside MixIT |
# | [Estimates that sound hollow](#For-the-sound,-and-not-the-score) | `separate --blend 0.2`, which needs no training | Nobody has rated the sound |
#
# The evidence is from small models, trained for minutes, and mostly judged by a metric. The papers' own results, at full size, often favour the more elaborate loss. Each claim below links to its experiment, and its brackets hold a paired 95% interval.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # the results are always the recorded ones

# %% tags=["remove-cell"]
from IPython.display import Markdown
from lossbench import show
from lossbench.papers import evidence

show.Study.of(globals())  # which checks the parameters


def claims(*words: str) -> Markdown:
    return Markdown(evidence.listing(words))


# %% [markdown]
# ## Music
#
# [Install the library](start/install.md), and each snippet runs as pasted. Your model's waveforms go in the place of `estimate`; from masks, they are `stft.inverse(masks * spectrum, length)`. A loss on spectrograms also needs `sample_rate`.
#
# `sa_sdr` is minus the SDR of all the sources together. It keeps the outputs' level right, and copes with a silent stem.

# %%
import torch
from lossbench import losses

target = torch.randn(8, 4, 2, 44100)  # [batch, source, channel, time]
estimate = torch.randn_like(target, requires_grad=True)

loss = losses.get("sa_sdr")
loss(estimate, target).backward()

# %% [markdown]
# The model matters far more than the loss, and we cannot tell which loss on waveforms is best. They leak less than `l2_freq`, and add more artefacts. On our nine songs they beat their twins on average, but we cannot tell that any one loss beats the usual `l2_freq`.
#
# - A scale-invariant loss leaves the outputs' level free, so it needs a [soft mask](basics/masks.ipynb#Making-the-stems-add-up) after the model. Ours was `losses.get("sisdr_time", pooled=True)`.
# - Average an L1 error over the batch before you take its logarithm: `losses.get("log_l1_freq", sample_rate=44100, pooled=True)`. Gusó prefers that loss by ear.
# - In stereo after a Wiener filter, which is Gusó's setting, the lead of the losses on waveforms is gone, and `sisdr_freq` beats `l2_freq`.

# %% tags=["remove-input"]
claims(
    "On MIR-1K, the six losses on waveforms beat l2_freq",
    "With DPCRN, three losses on waveforms beat l2_freq",
    "On the CC0 songs, DPCRN's three losses on waveforms beat l2_freq",
    "sisdr_time, the best of 17 other losses, beats l2_freq",
    "L2 on magnitudes beats the three losses on masks",
    "sisdr_time needs a filter after the model",
    "Pooling the batch helps log_l1_freq",
    "In stereo after the Wiener filter, SI-SDR on magnitudes beats L2",
)

# %% [markdown]
# ## Speech
#
# PIT first matches the outputs to the targets, and returns that `order`.

# %%
import torch
from lossbench import losses

target = torch.randn(8, 2, 16000)  # [batch, speaker, time]
estimate = torch.randn_like(target, requires_grad=True)

loss = losses.get("si_snr")
value, order = losses.pit(loss, estimate, target)
value.backward()

# %% [markdown]
# Speech is scored by SI-SNR, the very quantity that `si_snr` trains. Both ignore the level, so rescale the outputs before you play them. SVoice's identity loss did not help our models, though it helps the paper's at full size.

# %% tags=["remove-input"]
claims(
    "On speech, si_snr beats the four losses on spectrograms",
    "On speech, si_snr beats three other losses in decibels on the waveform",
    "On speech, L2 does better on magnitudes than on masks",
    "The identity loss helps",
)

# %% [markdown]
# ## Everyday sounds
#
# `thresholded_log_mse` is the squared error in decibels, which levels off once it is `tau` times the target's energy. A mixture may hold fewer sounds than the model has outputs, so pad the targets with silence. The two options below keep spare outputs out of the loss and the matching, so nothing teaches those to be quiet.

# %%
import torch
from lossbench import losses

target = torch.randn(8, 4, 16000)  # [batch, sound, time]
target[:, 3] = 0  # these mixtures hold only three sounds
estimate = torch.randn_like(target, requires_grad=True)

loss = losses.get("thresholded_log_mse", silent_weight=0)
value, order = losses.pit(loss, estimate, target, ignore_silent=True)
value.backward()

# %% [markdown]
# Copying the input separates a lone sound perfectly. A logarithm with no threshold, such as `sa_sdr`, rewards that without limit, and its model learns nothing else. In a short training, penalising the spare outputs has much the same effect, so ignore them.
# Our runs of Adversarial PIT used a higher threshold, `tau=0.03`. Our sounds come from ten classes, and even the best models beat fixed frequency bands by little.

# %% tags=["remove-input"]
claims(
    "With lone sounds in training, thresholded_log_mse beats sa_sdr, which has no threshold",
    "On everyday sounds, si_snr beats thresholded_log_mse",
    "On everyday sounds, L2 does better on magnitudes than on masks",
    "A short training does better without the silent term",
)

# %% [markdown]
# ## Without clean pairs
#
# With only mixtures, use [MixIT](mixit/idea.ipynb). The model separates the sum of two recordings, into more outputs than there are sounds.

# %%
import torch
from lossbench import losses

mixtures = torch.randn(8, 2, 16000)  # the model hears mixtures.sum(1)
estimate = torch.randn(8, 8, 16000, requires_grad=True)  # eight outputs

loss = losses.get("thresholded_snr")
value, assignment = losses.mixit(loss, estimate, mixtures)
value.backward()

# %% [markdown]
# It tends to split one sound over several outputs. If you have solo recordings that are not paired with your mixtures, try plain NMF before [SSGAN](ssgan/idea.ipynb): with four sources we cannot tell them apart, and with two, NMF is better.
# If only a few songs have stems, train on those. We cannot tell whether [the other songs can help](guso/beyond.ipynb#Does-unpaired-audio-help?).

# %% tags=["remove-input"]
claims(
    "On sounds, MixIT beats the filter bank (MSi)",
    "On sounds, supervision separates better (MSi)",
    "SSGAN beats NMF",
    "With two sources, NMF beats SSGAN-V",
)

# %% [markdown]
# ## For the sound, and not the score
#
# In [three listening tests](listeners/agreement.ipynb), `l2_freq` agrees with people on which separation is closest to the original, and not clearly on sound quality. `nsim` follows all three tests, but it favours clips that leak, so report it beside SDR: `--metrics nsim`.
#
# A separator that cuts out parts of its source leaves *spectral holes*. Blending some mixture back in fills them, at the price of leakage. No loss that we tried clearly does much better. Adding `nsim` to `sa_sdr` [costs nothing, and changes little](listeners/finetuned.ipynb); never train on it alone.
# For less leakage, train with `losses.get("l2_freq+asymmetric_mel", sample_rate=44100, holes=0)`. Avoid `holes=0` on everyday sounds, where it lowers the score.

# %% tags=["remove-input"]
blend = "leaves fewer holes than a blend that leaks as much"
claims(
    f"On MIR-1K, sa_sdr+nsim {blend}",
    f"On MIR-1K, sa_sdr+asymmetric_mel {blend}",
    "Fine-tuning with nsim alone lowers the GNSDR",
    "On music, holes=0 leaks less than l2_freq",
    "On everyday sounds, holes=0 lowers the score",
)

# %% [markdown]
# ## Then test it on your own data
#
# ```sh
# lossbench check mine.py:my_loss
# lossbench compare mine.py:my_loss l2_freq --data ~/stems
# ```
#
# This ends the short path. [Is my loss any good?](start/own_loss.ipynb) walks through both commands, and [the scorecard](claims.ipynb) lists every claim.
