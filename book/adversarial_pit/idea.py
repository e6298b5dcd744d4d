# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Adversarial PIT: a second network judges the sounds
#
# [Postolache et al. (2023)](../references.bib#postolache2023) claim that a separator of everyday sounds gains 1.4 dB, and leaves fewer gaps in its sounds, if it must also fool a second network that tells separated sounds from true ones.
# **That did not hold here: it lost about 1.2 dB**, though it learnt too little to say much about the method. We may differ because the second network must learn before it can teach, and we train for minutes where they trained for a month.

# %% tags=["parameters", "hide-input"]
preset = "cpu"  # smoke plays synthetic audio
mixture = None  # a test mixture; 2, 6, 10, … have three sounds

# %% tags=["hide-input"]
from itertools import permutations

import torch
from lossbench import losses, show
from lossbench.adversarial import AdversarialPIT
from lossbench.papers import adversarial_pit
from lossbench.study.excerpts import typical
from torch.testing import assert_close

study = show.Study.of(globals(), task="universal")
table = show.Table.load("adversarial_pit")
models = study.models(table, ["pit", "ctx_wave"])
item = typical(table["pit"][0]) if mixture is None else mixture
example = study.excerpt(item)
target = example.sources[:, 0]  # [source, time]
estimate = models["pit"](example.mixture[None]).wave[0, :, 0].detach()

# %% [markdown]
# ## The permutation problem
#
# In *universal sound separation*, a mixture holds one to four sounds of any kind, and the separator has four outputs. Training compares each output, an *estimate*, with a true source, its *target*. Spare outputs have silence as their target, though our short runs leave them out of the loss.
#
# In music, the first target is always the vocals. Arbitrary sounds have no such order: a dog may be first in one example and second in the next. If the loss keeps that order, the best that the model can do is to put some of the dog on each output.
# So *permutation invariant training* (PIT) [(Yu et al., 2017)](../references.bib#yu2017) tries every order of the estimates, and trains on the best:

# %%
loss = losses.get("thresholded_log_mse")  # the squared error, in decibels
orders = [list(each) for each in permutations(range(4))]
order = min(orders, key=lambda each: loss(estimate[None, each], target[None]))
pit_loss = loss(estimate[None, order], target[None])

# The library's version agrees.
assert_close(pit_loss, losses.pit(loss, estimate[None], target[None])[0])

# %% [markdown]
# ## Discriminators and the hinge loss
#
# PIT's separators often cut whole bands out of a sound. No real sound has such *spectral holes*, so a network should learn to spot them.
# A *discriminator* $D$ takes audio and returns a score. It learns to score true sources (*real*) above $+1$ and estimates (*fake*) below $-1$, by the *hinge loss* $\mathcal L_D$. In turn, the separator learns to raise its estimates' scores. Their aims are opposed, so this is *adversarial* training.
#
# $$\mathcal L_D = \max(0, 1 - D(\text{real})) + \max(0, 1 + D(\text{fake}))$$
#
# $$\mathcal L_\text{separator} = -D(\text{fake}) + \lambda \mathcal L_\text{PIT}$$
#
# The weight $\lambda$ keeps the two parts alike in size. An *instance* discriminator judges one source. A *context* discriminator judges all four, beside the mixture. Either can see waveforms, spectrograms or masks, and several can be used together.
#
# ## I-replacement
#
# When any sound can be a source, a mixture is itself a plausible source. A separator could return it unchanged, with three silent outputs, and look real.
# The paper's remedy, *I-replacement*, swaps $I$ of the ordered estimates for their targets before the context discriminator sees them. With $I = 3$, the four signals add up to the mixture only if the remaining estimate is right.

# %%
adversary = AdversarialPIT(["ctx_wave"], sources=4, samples=target.shape[-1])

torch.manual_seed(0)
replaced = torch.rand(4).argsort() < 3  # three of the four, at random
sources = torch.where(replaced[:, None], target, estimate[order])
fake = torch.cat([target.sum(0)[None], sources])  # [1 + source, time]

torch.manual_seed(0)  # the library builds the same input
contest = adversary(estimate[None], target[None])
assert_close(fake, contest.inputs["ctx_wave"][1][0])

# %% tags=["hide-input"] mystnb={"image": {"alt": "A flow chart. The separator turns a mixture into four estimates. An instance discriminator scores each estimate. PIT orders the estimates, some are replaced with targets, and a context discriminator scores the set. The scores and the PIT loss make up the loss of the separator.", "width": "380px"}, "figure": {"caption": "Adversarial PIT, as the separator is updated. Networks are blue, signals are grey, and fixed computations are orange. In their own update, the discriminators also score the targets, and minimise the hinge loss."}}
adversarial_pit.diagram()

# %% [markdown]
# ## What we found
#
# The score is the improvement in [SI-SNR](../basics/scores.ipynb#SI-SNR-ignores-the-level) over the mixture. *The paper's best row* adds four discriminators to PIT. The fixed filter bank learns nothing, and only cuts the mixture into frequency bands.

# %% tags=["hide-input"]
titles = {
    "irm": "Ideal mask (ceiling)",
    "pit": "PIT alone",
    "ctx_wave": "One discriminator, no PIT loss",
    adversarial_pit.BEST: "The paper's best row",
    "filter_bank": "Fixed filter bank",
}
paper = show.published("adversarial_pit/table3").si_snr_i
show.grid(
    (
        {"Method": title, "Ours": table.score(k), "Published": paper.get(k)}
        for k, title in titles.items()
    ),
    "In dB, with 95% intervals. Compare the order, and not the levels.",
)

# %% [markdown]
# Our separator has 0.38 million parameters, and trains for 2,000 steps on about 200 clips. The paper's has 47 million, and trains for 500,000 steps on a far larger corpus, FUSS. We ran all four of its headline claims, but none at that scale.
# `dcase` is the paper's other baseline: a different network, trained by PIT.

# %% tags=["hide-input"]
tables = [table, show.Table.load("adversarial_pit/table2")]
show.verdicts(tables, kind="headline")

# %% [markdown]
# Our copy of the paper's best row does not clearly beat the filter bank, so these verdicts say little about the method at its full size.
# Part of the idea does work. One context discriminator on waveforms, for which we tuned the training, beats the filter bank with no PIT loss, but only with $I = 3$.
#
# ## Hear it
#
# Of the test mixtures with several sounds, this one has PIT's median score. Choose a sound, and press **Play**.

# %% tags=["hide-input"]
heard = {titles[name]: model for name, model in models.items()}
listen = "Listen for other sounds that leak in, and for parts that are missing."
show.separations(example, heard, study.credit(example), listen=listen)

# %% [markdown]
# ## Go deeper
#
# - [The benchmark](benchmark.ipynb): the paper's 13 losses, and a loop for your own model.
# - [Fine-tuning](finetuned.ipynb) a trained separator with discriminators.
# - [Spectral holes](holes.ipynb): how to count them, and a cure that needs no training.
# - [Ablations](ablations.ipynb): how many sources to replace, and a score that rewards silence.
#
# The method is the subject of a patent application by Dolby International AB, WO2024083422A1.
#
# Next: [MixIT: learning from mixtures alone](../mixit/idea.ipynb)
