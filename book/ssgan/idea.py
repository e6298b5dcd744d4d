# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # SSGAN: training without pairs
#
# [Zhang et al. (2018)](../references.bib#zhang2018) claim that a music separator can learn without ever seeing a mixture with its true sources, and beat a classic method, Ozerov's model of the sources' spectra, by 1.32 dB of SDR.
# **Here it learnt a little, but was no better than our classic method with four sources, and worse with two.** It gained only when we used its outputs as a mask. We might differ because our model is smaller,
# and learnt what each source sounds like from only four songs.
#
# SSGAN needs only mixtures and *solos*: recordings of one instrument or voice alone. Both are plentiful, while few songs are published with their *stems*, the tracks that add up to the mixture.

# %% tags=["parameters", "hide-input"]
preset = "cpu"  # smoke plays synthetic audio

# %% tags=["hide-input"] mystnb={"image": {"alt": "A block diagram. A mixture enters an encoder, which feeds decoders of vocals and drums. Each estimate goes to the energy term, and to its own critic, which also receives solos."}, "figure": {"caption": "SSGAN, drawn for two of its four sources. The critics and the energy term are used only in training."}}
import torch
from lossbench import show
from lossbench.papers import ssgan
from lossbench.study.excerpts import typical
from lossbench.wasserstein import Critic, Critics
from torch import Tensor, nn

study = show.Study.of(globals(), task="ssgan")
ssgan.diagram()

# %% [markdown]
# ## The critics and the gradient penalty
#
# SSGAN is a source separation *generative adversarial network* (GAN): one network makes examples, and another learns to tell them from real ones. The first is the separator. From a *patch* $X$, a fraction of a second of the mixture's
# magnitude spectrogram, it estimates each source's magnitudes $\hat A_k$.
#
# Each source has a *critic* $d_k$, a network that learns to score real solos high and estimates low. It could widen that gap for ever by multiplying its scores. So a *gradient penalty* keeps its slope near 1, at random points between
# an estimate and a solo [(Gulrajani et al., 2017)](../references.bib#gulrajani2017). The gap then estimates the *Wasserstein distance*: how far the estimates must move, on average, to be distributed like solos.


# %%
def critic_loss(critic: nn.Module, estimate: Tensor, solo: Tensor) -> Tensor:
    gap = critic(solo).mean() - critic(estimate).mean()
    share = torch.rand(len(solo), 1, 1, 1)
    between = (estimate + share * (solo - estimate)).requires_grad_()
    score = critic(between).sum()
    (slope,) = torch.autograd.grad(score, between, create_graph=True)
    return 10 * (slope.flatten(1).norm(dim=1) - 1).square().mean() - gap


# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the check against the library"}
estimate, solo = torch.rand(2, 4, 1, 16, 257)  # [batch, channel, frame, bin]
critic = Critic(size=(16, 257), widths=[8, 16])
library = Critics([critic], alphas=[1.0])  # its inputs have a source axis
torch.manual_seed(0)
expected, _ = library.critic_loss(estimate[:, None], solo[:, None])
torch.manual_seed(0)  # the same random points
torch.testing.assert_close(critic_loss(critic, estimate, solo), expected)

# %% [markdown]
# ## The energy term
#
# A critic never sees the mixture, so any realistic solo would please it. The separator's loss therefore also asks that the estimates' total *energy*, the sum of their squared magnitudes, equal the mixture's:
#
# $$-\sum_k \alpha_k\, d_k(\hat A_k) + 10 \Big(\sum_k \|\hat A_k\|^2 - \|X\|^2\Big)^2$$
#
# The $\alpha_k$ are [fixed weights](../reference/unpaired.md). Energy is one number for a whole patch, so neither term checks that an estimate is the same music as the input. That is left to the network, whose
# *skip connections* pass each encoder layer's output straight to the decoder.
#
# ## What we found
#
# The paper scores its *raw* magnitudes, with the mixture's phase. We also use them as a *soft mask*, which only shares out the mixture among the sources. Our classic method is *non-negative matrix factorisation* (NMF), which explains a mixture as a sum of
# spectra learnt from solos. It stands in for the paper's more elaborate rival.

# %% tags=["hide-input"]
four, two = show.Table.load("ssgan"), show.Table.load("ssgan/vocals")
names = {
    "irm": "Ideal mask (ceiling)",
    "supervised": "The same network, trained on true pairs",
    "nmf": "NMF",
    "ssgan": "SSGAN, soft mask",
    "ssgan, raw": "SSGAN, raw",
    "mixture": "No separation (floor)",
}
rows = ({"Method": v, "SDR, dB": four.score(k)} for k, v in names.items())
show.grid(rows, "The mean of four sources, with 95% intervals.")

# %% [markdown]
# The raw outputs score no better than the floor. We train for 1,500 steps on nine songs at 16 kHz, four of which give the solos. The paper has 50 songs at 44.1 kHz for training, and tests on 47. Our NMF learnt from the solos of all nine training songs, which favours it.
#
# We ran all three of the paper's headlines, and none is settled. SSGAN-V is its model for just vocals and accompaniment. Its rival, kernel additive modelling (KAM), learns nothing, and two simple filters stand in for it.

# %% tags=["hide-input"]
show.verdicts([four, two], kind="headline")

# %% [markdown]
# ## Hear it
#
# Of this model's three test songs, this one has the middle score.

# %% tags=["hide-input"]
model = study.models(four, ["ssgan"])["ssgan"]
example = study.excerpt(typical(four["ssgan"][0]))
stems = {
    "reference": example.sources,
    "soft mask": show.matched(example, model, "softmask"),
    "raw": show.matched(example, model, "none"),
}
groups = {
    source: {"mixture": example.mixture} | {k: v[n] for k, v in stems.items()}
    for n, source in enumerate(model.sources)
}
listen = "Compare the soft mask and the raw output with the reference."
show.player(groups, model.sample_rate, study.credit(example), listen=listen)

# %% [markdown]
# ## Go deeper
#
# - [The benchmark](benchmark.ipynb), source by source.
# - [Which part does the work?](vocals.ipynb) Mostly the critics.
# - [Exercises](exercises.ipynb) on both terms.
#
# Next: [Which loss should I use?](../which_loss.ipynb)
