# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Losses
#
# Every loss is an `nn.Module` that takes the estimate first and the target second. Lower is
# better. This page is generated from the losses' declarations.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # this page is the same at every preset

# %% tags=["remove-cell"]
from IPython.display import Markdown
from lossbench import losses, show
from lossbench._site.links import citation
from lossbench.losses.declarations import FAMILIES

show.Study.of(globals())  # which checks the parameters
entries = {"spectrogram": [], "waveform": [], "unlisted": []}
declared = map(losses.declaration, losses.names(unlisted=True))
for each in sorted(declared, key=lambda each: FAMILIES.index(each.family)):
    options = "".join(
        f" Option `{k}={v!r}`."
        for k, v in each.options.items()
        if k != "examples"
    )
    lines = [
        f"**`{each.name}`** · {each.family} · {citation(each.citation)}",
        f"$${each.latex}$$",
        " ".join(each.summary.split()) + options,
    ]
    section = each.domain if each.listed else "unlisted"
    entries[section].append("\n>\n".join(f"> {line}" for line in lines))


def catalogue(section: str) -> Markdown:
    return Markdown("\n\n".join(entries[section]))


# %%
import torch
from lossbench import losses

target = torch.ones(8, 4, 16000)  # [batch, source, (channel,) time]
loss = losses.get("log_l1_freq", sample_rate=16000)
loss(0.5 * target, target)

# %% [markdown]
# `sample_rate` sets the STFT to about 80 ms: 1024 samples at 16 kHz, and 4096 at 44.1 kHz. Or give [`get`](api_core.md#lossbench.losses) an `n_fft`, and a `hop` that divides it.
# The phase-sensitive and thresholded losses, `log_wmse` and `asymmetric_mel` also take `mixture=`, which defaults to the targets' sum. A model's
# output can go straight into a loss, which then uses the model's own STFT and masks. Values and gradients are finite on silence and on perfect estimates.
#
# A weighted sum, such as `log_l1_freq+0.1*multi_stft`, can stand wherever a loss is named. Its parts share
# one STFT, and an option goes to each part that has it. Quote it in a shell.
# A loss can also score outputs [in no fixed order](adversarial.md), or [against mixtures alone](mixit.md).
#
# ## Notation
#
# | Symbol | Meaning |
# |---|---|
# | $s$, $S$, $A$ | A true source's waveform, STFT and magnitude. A hat marks the estimate's |
# | $m$, $X$ | The mixture's waveform and STFT |
# | $M$ | The ideal ratio mask, $A / \sum_k A_k$ |
# | $\hat M$ | The model's mask; for waveforms, $\hat A / \sum_k \hat A_k$ |
# | $P$ | $A \cos(\angle X - \angle S)$, kept between zero and the mixture's magnitude |
# | $\operatorname{dB}(x)$ | $10 \log_{10}(x + \epsilon)$, where $\epsilon$ is $10^{-8}$ or the option `eps` |
# | $\tau$ | The option `tau`, or the power ratio of `snr_max` decibels below one |
# | $\alpha$ | The best gain, $\langle \hat v, v \rangle / \lVert v \rVert^2$ |
# | $\operatorname{SI}(\hat v, v)$ | $\operatorname{dB}(\lVert \alpha v \rVert^2 / \lVert \alpha v - \hat v \rVert^2)$, with no mean removed |
#
# Means and sums run over channels and time, or frames and bins, within one example. Norms also
# run over the sources, except in the thresholded losses, `si_snr`, `ci_sdr` and `log_wmse`. A bar marks a mean over time. What remains is averaged over sources, and then over the batch.
#
# With the option `pooled`, the means and norms inside a logarithm or a ratio run over the whole batch, as in the code of [Gusó (2020)](../references.bib#guso2020).
# One nearly silent example then cannot outweigh the rest. Neither `pit` nor `mixit` can use a pooled loss, or `quantile_l2`.
#
# ## On spectrograms

# %% tags=["remove-input"]
catalogue("spectrogram")

# %% [markdown]
# ## On waveforms

# %% tags=["remove-input"]
catalogue("waveform")

# %% [markdown]
# ## Across a batch, or through a network
#
# `losses.get` makes these too, and `losses.names(unlisted=True)` lists them. $\phi_j$ is a frozen network's stage $j$. Its `network` is a name, a
# checkpoint's path or a module: [Losses that are learnt](../guso/learnt.ipynb) shows each. With the option `examples`, the
# network sees only that many of each batch, to save time.

# %% tags=["remove-input"]
catalogue("unlisted")

# %% [markdown]
# ## With a second training loop, or none
#
# > **`adversarial_pit`** · adversarial · [Postolache et al. (2023)](../references.bib#postolache2023)
# >
# > $$-\sum_D D(\hat s) + \lambda \mathcal L_\text{PIT}$$
# >
# > An objective: hinge discriminators $D$ on single sources and on whole sets. See [its options](adversarial.md).
#
# > **`semi_supervised`** · adversarial · [Stoller et al. (2018)](../references.bib#stoller2018)
# >
# > $$\mathcal L - w \operatorname*{mean}_k d_k(\log(1 + \hat A_k)) + w' \operatorname{mean} \big(\textstyle\sum_k \hat A_k - |X|\big)^2$$
# >
# > An objective: any loss on pairs, and Wasserstein critics $d_k$ on unpaired audio. See [its options](unpaired.md#Stoller's-objective).
#
# > **`ssgan`** · adversarial · [Zhang et al. (2018)](../references.bib#zhang2018)
# >
# > $$-\sum_k \alpha_k d_k(\hat A_k) + \beta \big(\textstyle\sum_k \lVert \hat A_k \rVert^2 - \lVert X \rVert^2\big)^2$$
# >
# > An objective: the same critics, weighted by $\alpha_k$, with no pairs at all. See [its options](unpaired.md#SSGAN's-objective).
#
# > **`metrics.frechet_audio_distance`** · learnt · [Kilgour et al. (2019)](../references.bib#kilgour2019)
# >
# > $$\lVert \mu - \hat\mu \rVert^2 + \operatorname{tr}\big(\Sigma + \hat\Sigma - 2 (\Sigma \hat\Sigma)^{1/2}\big)$$
# >
# > A metric: the distance between two sets of embeddings, by their means and covariances. See [Metrics](metrics.md#Frechet-Audio-Distance).
#
# ## Where we had to choose
#
# - The thesis prints the similarity loss with the signs of its two terms reversed from its prose. We follow the prose,
#   and take the weights 3 and 2 from its authors' code.
# - `l1_snr` uses the model's STFT.
# - `multi_l1_complex` has a hop of a quarter of each window, where BS-RoFormer's is always 147 samples. That only thins out the frames of each mean.
# - `multi_mel` has the resolutions of its authors' codec, which are for 44.1 kHz.
# - The thesis's phase-sensitive target can be negative, and SNR-PSA takes its root. We clip it.
# - Its multi-resolution formula lacks magnitude bars, and we add them. Its text adds two
#   resolutions to the model's, which we read as three in all.
# - Its prose on dissimilarity speaks of the other *estimates*, and its equation of the other
#   *targets*. We follow the equation.
