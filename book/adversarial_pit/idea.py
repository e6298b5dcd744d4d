# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Permutation invariant training and Adversarial PIT
#
# A separator for arbitrary sounds may return them in any order, so *permutation invariant training*
# (PIT) computes the loss in every order and keeps the lowest. *Adversarial PIT* adds a second
# network, which learns to tell separated sounds from true ones, and trains the separator to fool it.
# This page writes out both methods, and [the next page](benchmark.ipynb) tests whether the second
# network helps.
#
# Adversarial PIT is the work of {cite:t}`postolache2023`
# ([arXiv:2210.12108](https://arxiv.org/abs/2210.12108)). Their task is *universal sound separation*:
# a mixture holds one to four sounds of any kind, and the separator has four outputs.

# %% tags=["parameters", "hide-input"]
preset = "cpu"  # smoke plays synthetic audio
mixture = 54  # a test mixture; 2, 6, 10, … have three sounds

# %% [markdown]
# Here is the small universal separator that ships with the book.
# Choose a sound, press **Play**, and switch between the clips.

# %% tags=["hide-input"]
import numpy as np
from lossbench import models, show
from lossbench.papers import adversarial_pit
from matplotlib.patches import Rectangle

study = show.Study.of(globals(), task="universal")
example = study.excerpt(mixture)
universal = models.load("universal")
show.separations(example, {"universal": universal}, study.credit(example))

# %% [markdown]
# ## The permutation problem
#
# Training compares each output, an *estimate* $\hat s_k$, with a true source, its *target* $s_k$. In
# music, the first target is always the vocals. Arbitrary sounds have no such order: a dog may be the
# first target in one example and the second in the next. If the loss keeps that order, the best that
# the model can do is to put some of the dog on each output.
#
# PIT {cite:p}`yu2017` removes the order from the loss. For each example, it tries every
# *permutation* $\pi$, or reordering, of the estimates, and trains on the best:
#
# $$\mathcal L_\text{PIT} = \min_\pi \operatorname*{mean}_k \mathcal L(\hat s_{\pi(k)}, s_k)$$
#
# Any loss can serve as $\mathcal L$. The paper uses the squared error in decibels (dB), with a
# threshold $\tau$. It gives no value for $\tau$. We take $10^{-3}$, so the loss levels off once the
# error is 30 dB below the target; [our short trainings](benchmark.ipynb#the-recipe) do better with 15 dB. When a mixture has fewer than four sounds, the remaining targets are silence, and
# their threshold comes from the mixture $m$:
#
# $$\mathcal L(\hat s, s) = \begin{cases}
# 10 \log_{10}(\|\hat s\|^2 + \tau \|m\|^2) & \text{if } s = 0 \\
# 10 \log_{10}(\|s - \hat s\|^2 + \tau \|s\|^2) & \text{otherwise}
# \end{cases}$$
#
# Here are both formulas, for one example of shape `[source, time]`.

# %%
from itertools import permutations

import torch
from lossbench import losses
from lossbench.adversarial import AdversarialPIT
from torch import Tensor
from torch.testing import assert_close


def log_mse(estimate: Tensor, target: Tensor) -> Tensor:
    error = (estimate - target).square().sum(-1)  # [source]
    energy = target.square().sum(-1)  # [source]
    energy = torch.where(energy == 0, target.sum(0).square().sum(), energy)
    return 10 * torch.log10(error + 1e-3 * energy + 1e-8).mean()


def pit(estimate: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    orders = torch.tensor(list(permutations(range(4))))  # [24, source]
    values = torch.stack([log_mse(estimate[each], target) for each in orders])
    return values.min(), orders[values.argmin()]


# %% [markdown]
# On the mixture that you just heard, this gives the same value and the same matching as the library's
# `losses.pit`, which takes a batch.

# %%
target = example.sources[:, 0]  # [source, time]
with torch.no_grad():
    estimate = universal(example.mixture[None]).wave[0, :, 0]  # [source, time]
our_value, our_order = pit(estimate, target)

loss = losses.get("thresholded_log_mse")
value, (order,) = losses.pit(loss, estimate[None], target[None])
active = target.any(-1)  # silent targets tie, so their order is arbitrary
assert_close(our_value, value)
assert_close(our_order[active], order[active])

# %% tags=["hide-input"] mystnb={"image": {"alt": "A four-by-four grid of losses, with a row for each target and a column for each output. One cell in each row and column is outlined.", "width": "420px"}, "figure": {"caption": "The loss between every target and every output. PIT chooses the outlined cells: one in each row and each column, with the lowest mean."}}
names = [show.source_names(example).get(k, "silence") for k in range(4)]
costs = [
    [
        loss(
            output[None, None], source[None, None], example.mixture[None]
        ).item()
        for output in estimate
    ]
    for source in target
]
(axes,) = show.panels()
axes.figure.set_size_inches(3.4, 2.4)
show.heat_map(axes, costs, names, ["1", "2", "3", "4"])
for k, j in enumerate(order.tolist()):
    box = Rectangle((j - 0.46, k - 0.46), 0.92, 0.92, fill=False, lw=2.5)
    axes.add_patch(box).set_color("#D55E00")
axes.set(title="Loss of each pair (dB)", xlabel="Output", ylabel="Target")
show.finish()

# %% [markdown]
# ## Discriminators and the hinge loss
#
# A *discriminator* $D$ is a network that takes audio and returns one number, its score. It is trained
# to give high scores to true sources, called *real*, and low scores to the separator's estimates,
# called *fake*. The separator is trained to raise the scores of its estimates. Because the two
# networks have opposite aims, this is called *adversarial* training. They are updated in turn, each
# on its own loss:
#
# $$\mathcal L_D = \max(0, 1 - D(\text{real})) + \max(0, 1 + D(\text{fake}))$$
#
# $$\mathcal L_\text{sep} = -D(\text{fake})$$
#
# $\mathcal L_D$ is the *hinge loss*. It is zero once real inputs score at least $+1$ and fake inputs
# at most $-1$, so the discriminator learns only from the inputs that it has not yet classified by
# that margin. Both functions below take scores of shape `[batch]`.


# %%
def discriminator_loss(real_score: Tensor, fake_score: Tensor) -> Tensor:
    return (1 - real_score).relu().mean() + (1 + fake_score).relu().mean()


def separator_loss(fake_score: Tensor) -> Tensor:
    return -fake_score.mean()


# %% [markdown]
# The library's `AdversarialPIT` holds the discriminators and computes both losses. An untrained
# discriminator scores ordinary audio near zero, where the margins have no effect. So we check our
# two functions against the library on very loud noise, whose scores fall on both sides of each margin.

# %%
torch.manual_seed(0)
real, fake = 3000 * torch.randn(2, 8, 4, 800)  # each [batch, source, time]
adversary = AdversarialPIT(["inst_wave"], sources=4, samples=800, pit=0)
discriminator = adversary.discriminators["inst_wave"]
real_score = discriminator(real.reshape(-1, 1, 800))  # [batch * source]
fake_score = discriminator(fake.reshape(-1, 1, 800))
assert real_score.min() < 1 < real_score.max()
assert fake_score.min() < -1 < fake_score.max()

contest = adversary(fake, real)
ours = discriminator_loss(real_score, fake_score)
assert_close(ours, contest.discriminator_loss())
assert_close(separator_loss(fake_score), contest.separator_loss())

# %% [markdown]
# The paper has two kinds of discriminator. Each can take waveforms, magnitude spectrograms (the
# magnitudes of the short-time Fourier transform, or STFT), or masks (each source's share of every
# point in the spectrogram). That makes six, and any of them can be used together.
#
# - An **instance discriminator** sees one source, and judges whether it sounds real. The library
#   calls these `inst_wave`, `inst_stft` and `inst_mask`.
# - A **context discriminator** sees all four sources, and optionally the mixture, and judges whether
#   they are a real separation. These are `ctx_wave`, `ctx_stft` and `ctx_mask`.
#
# The authors suspect that neither kind is enough. When any sound can be a source, a mixture is itself a
# plausible source. A separator could return the mixture unchanged, with three silent outputs, and
# its result would look real.
#
# ## I-replacement
#
# The paper's remedy, *I-replacement*, changes the context discriminator's fake input. It puts the
# estimates in the targets' order, as PIT does, and then replaces $I$ of them, drawn at random, with
# their targets. The remaining estimates now have to be consistent with true sources. Without replacement, the estimates add up to the mixture even when they are wrong. With $I = 3$
# only one estimate remains, and the four signals add up to the mixture only if that estimate is right.


# %%
def i_replacement(ordered: Tensor, target: Tensor, count: int) -> Tensor:
    replaced = torch.rand(4).argsort() < count  # [source], `count` are True
    sources = torch.where(replaced[:, None], target, ordered)  # [source, time]
    return torch.cat([target.sum(0)[None], sources])  # [1 + source, time]


# %% [markdown]
# Given the same random seed, the library builds the same fake input for every $I$.

# %%
contests, shape = {}, dict(sources=4, samples=target.shape[-1])
for count in range(4):
    adversary = AdversarialPIT(["ctx_wave"], replace=count, **shape)
    torch.manual_seed(0)
    contests[count] = adversary(estimate[None], target[None])
    real, fake = contests[count].inputs["ctx_wave"]  # [batch, 1 + source, time]
    torch.manual_seed(0)
    assert_close(i_replacement(estimate[order], target, count), fake[0])

# %% tags=["hide-input"] mystnb={"image": {"alt": "Four rows of five spectrograms. The top row is the mixture and its four targets. The rows below are the mixture and four estimates, of which none, one and three are replaced by targets."}, "figure": {"caption": "The waveforms that the context discriminator receives for the mixture above, drawn as spectrograms. The larger I is, the less a fake input differs from the real one."}}
titles = [f"{k + 1}. {name}\ntarget" for k, name in enumerate(names)]
rows = {"Real": dict(zip(["mixture", *titles], real[0], strict=True))}
for count in 0, 1, 3:
    _, fake = contests[count].inputs["ctx_wave"]
    replaced = contests[count].replaced["ctx_wave"][0]
    titles = [
        f"{k + 1}. {name}\n{'target' if replaced[k] else 'ESTIMATE'}"
        for k, name in enumerate(names)
    ]
    rows[f"Fake, I = {count}"] = dict(
        zip(["mixture", *titles], fake[0], strict=True)
    )
show.spectrograms(rows, 16000, row_height=1.55)

# %% [markdown]
# Waveforms are matched to their targets by the loss above. Magnitudes and masks are matched by their own L1
# distance, the mean absolute difference from the targets.
#
# ## The whole method
#
# The separator minimises the sum of $\mathcal L_\text{sep}$ over all the discriminators, plus
# $\lambda \mathcal L_\text{PIT}$. By default, the library sets the weight $\lambda$ at each step so
# that the gradients of the two parts have the same norm.

# %% tags=["hide-input"] mystnb={"image": {"alt": "A flow chart. The separator turns a mixture into four estimates. An instance discriminator scores each estimate. PIT orders the estimates, some are replaced with targets, and a context discriminator scores the set. The scores and the PIT loss make up the loss of the separator.", "width": "380px"}, "figure": {"caption": "Adversarial PIT, as the separator is updated. Networks are blue, signals are grey, and fixed computations are orange. In their own update, the discriminators also score the targets, and minimise the hinge loss."}}
adversarial_pit.diagram()

# %% [markdown]
# ## Add it to your own loop
#
# The loop below works with any model whose output is `[batch, source, time]`, and with any batches of
# a fixed length. It runs for only a few steps here, to show the calls.

# %% tags=["hide-input"]
corpus, rng = study.available.open_corpus(), np.random.default_rng(0)
batches = (corpus.batch(rng, 4, seconds=0.5)[:, :, 0] for _ in range(3))
unet = models.build("unet")
optimiser = torch.optim.Adam(unet.parameters(), 1e-3)


def model(mixture: Tensor) -> Tensor:
    return unet(mixture).wave[:, :, 0]  # [batch, source, time]


# %%
adversary = AdversarialPIT(["ctx_wave"], sources=4, samples=8000, replace=3)
discriminator_optimiser = torch.optim.Adam(adversary.parameters(), 1e-4)

for sources in batches:  # [batch, source, time], padded with silent sources
    contest = adversary(model(sources.sum(1)), sources)
    discriminator_optimiser.zero_grad()
    contest.discriminator_loss().backward()
    discriminator_optimiser.step()
    optimiser.zero_grad()
    contest.separator_loss().backward()  # adversarial + λ · PIT
    optimiser.step()

# %% [markdown]
# Each loss sends gradients only to its own network, so you need not freeze or detach anything. The
# defaults follow the paper wherever it gives a value. For short training runs on a small machine, the
# book uses narrower discriminators (`width=1/8`), stabilises them with spectral normalisation and inputs of a fixed level (`steady=True`), and leaves silent
# targets out of the PIT loss (`loss=losses.get("thresholded_log_mse", silent_weight=0)`). It also hides those targets from the discriminators (`ignore_silent=True`). [The benchmark](benchmark.ipynb#the-recipe) has the whole recipe.
#
# The [reference](../reference/adversarial.md) lists every option, and the
# [exercises](exercises.ipynb) try each idea on an example small enough to work out by hand.
#
# The method is the subject of a patent application by Dolby International AB, WO2024083422A1.
