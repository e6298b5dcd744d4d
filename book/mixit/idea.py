# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Learning from mixtures alone
#
# *Mixture invariant training* (MixIT) trains a separator on ordinary recordings, without their
# isolated sources. It adds two recordings, lets the model separate the sum, and measures how well the
# outputs can be regrouped into the two recordings. The model does not know which sounds were recorded
# together, so it scores well only by putting different sounds on different outputs.
#
# This matters for a rainforest, a street or a hospital ward, where nobody can record each source
# alone. MixIT is the work of {cite:t}`wisdom2020`
# ([arXiv:2006.12701](https://arxiv.org/abs/2006.12701)), and this part of the book repeats the experiments in that paper's
# appendix. The method itself is [reconstructed](benchmark.ipynb#how-this-differs-from-the-paper) from the authors' code and from later papers, and is not checked against the paper's main text.

# %% tags=["parameters", "hide-input"]
preset = "cpu"  # smoke plays synthetic audio
first = 93  # a test mixture; 1, 5, 9, … have two sounds
second = 109  # another

# %% [markdown]
# This small model was trained by MixIT, with no isolated source as a target. We chose an example on which it does well.
# Choose a sound, press **Play**, and switch between the clips.

# %% tags=["hide-input"]
import numpy as np
from lossbench import models, show
from lossbench.papers.mixit import diagram
from lossbench.training import trained_model

study = show.Study.of(globals(), task="mixit")
one, two = study.excerpt(first), study.excerpt(second)
model = trained_model(show.Table.load("mixit")["unsupervised"][0].run)
show.separations(one, {"MixIT": model}, study.credit(one))

# %% [markdown]
# ## A mixture of mixtures
#
# Each recording is already a mixture of sounds, so the sum of two, $x_1 + x_2$, is called a *mixture
# of mixtures*. The model splits it into $M$ outputs $\hat s$. We do not know the true sources, but we
# do know that each belongs to one of the two recordings. MixIT therefore assigns each output to one
# recording, and adds up each recording's outputs into a *remix*.

# %% tags=["hide-input"] mystnb={"image": {"alt": "A flow chart. A recording of a dog and rain is added to a recording of a bell and a car. The separator splits the sum into four outputs. The dog and the rain are added into one remix, and the bell and the car into another. Each remix is compared with its recording.", "width": "380px"}, "figure": {"caption": "MixIT with four outputs. The arrows from the outputs to the remixes are the assignment. MixIT tries every assignment, and trains on the one with the lowest loss. The names of the sounds are never given to it."}}
diagram()

# %% [markdown]
# The loss compares each remix with its recording, under the best assignment:
#
# $$\mathcal L_\text{MixIT} = \min_A \operatorname*{mean}_{i = 1, 2} \mathcal L\big((A \hat s)_i, x_i\big)$$
#
# The *assignment matrix* $A$ has a row for each recording and a column for each output. Each column
# holds one 1 and one 0. This part keeps the paper's symbols, although elsewhere in the book $A$ is a
# magnitude and $M$ is a mask.
#
# Any loss can serve as $\mathcal L$. The paper uses the negative *signal-to-noise ratio* (SNR), which
# is the energy of the target $y$ over the energy of the error, in decibels (dB). A threshold $\tau$
# makes the loss level off at $\text{SNR}_\text{max} = 30$ dB, so that remixes which are already
# accurate do not dominate training:
#
# $$\mathcal L(\hat y, y) = -10 \log_{10} \frac{\|y\|^2}{\|y - \hat y\|^2 + \tau \|y\|^2}$$
#
# $$\tau = 10^{-\text{SNR}_\text{max} / 10}$$
#
# Here are both formulas, for one example. The outputs are `[output, time]`, and the recordings are
# `[2, time]`.

# %%
from itertools import product

import torch
from lossbench import losses
from torch import Tensor
from torch.testing import assert_close


def negative_snr(remixes: Tensor, recordings: Tensor) -> Tensor:
    energy = recordings.square().sum(-1)  # [2]
    error = (remixes - recordings).square().sum(-1)  # [2]
    return -10 * torch.log10(energy / (error + 1e-3 * energy)).mean()


def mixit(outputs: Tensor, recordings: Tensor) -> tuple[Tensor, Tensor]:
    rows = torch.tensor(list(product([0.0, 1.0], repeat=len(outputs))))
    matrices = torch.stack([1 - rows, rows], 1)  # [assignment, 2, output]
    A = min(matrices, key=lambda A: negative_snr(A @ outputs, recordings))
    return negative_snr(A @ outputs, recordings), A


# %% [markdown]
# We add a second recording to the one that you just heard, and separate the sum into eight outputs.
# The library's `losses.mixit`, which takes a batch, gives the same loss.

# %%
recordings = torch.cat([one.mixture, two.mixture])  # [2, time]
both = recordings.sum(0, keepdim=True)  # [1, time]
with torch.no_grad():
    outputs = model(both).wave[0, :, 0]  # [output, time]
our_value, A = mixit(outputs, recordings)
remixes = A @ outputs  # [2, time]

loss = losses.get("thresholded_snr")
value, _ = losses.mixit(loss, outputs[None], recordings[None])
assert_close(our_value, value)

# %% tags=["hide-input"] mystnb={"image": {"alt": "A matrix of zeros and ones, with a row for each of two recordings and a column for each of eight outputs. Each column has a single one.", "width": "420px"}, "figure": {"caption": "The best assignment matrix for this example. A 1 assigns the output in its column to the recording in its row. Each level is relative to the sum of the two recordings."}}
names = [" + ".join(show.source_names(each).values()) for each in (one, two)]
levels = 20 * (outputs.norm(dim=1) / both.norm()).log10()
(axes,) = show.panels()
axes.figure.set_size_inches(3.4, 2.0)
axes.pcolormesh(A, cmap="Blues", vmax=1.3, edgecolors="#BBBBBB")
for (row, column), entry in np.ndenumerate(A.int()):
    ink = "white" if entry else "#666666"
    axes.text(column + 0.5, row + 0.5, entry, c=ink, ha="center", va="center")
ticks = [f"{k}\n{level:z.0f}" for k, level in enumerate(levels.tolist(), 1)]
axes.set_xticks(np.arange(8) + 0.5, [x.replace("-", "−") for x in ticks])
axes.set_yticks([0.5, 1.5], ["$x_1$", "$x_2$"])
axes.set(xlabel="Output, and its level (dB)", ylim=(2, 0))
labels = [f"$x_{k}$: {show.in_figure(x)}" for k, x in enumerate(names, 1)]
axes.set_title("\n".join(labels), loc="left")
axes.tick_params(length=0)
axes.spines[:].set_visible(False)
show.finish()

# %% tags=["hide-input"] mystnb={"image": {"alt": "Twelve spectrograms in three rows: the eight outputs of the model, and then each of the two recordings beside its remix."}, "figure": {"caption": "The top two rows are spectrograms of the eight outputs. The bottom row shows what the loss compares: each recording and its remix."}}
titled = [
    (f"Output {k + 1}, assigned to x{'₁₂'[to]}", outputs[k])
    for k, to in enumerate(A.argmax(0).tolist())
]
compared = {}
for k in range(2):
    compared[f"Recording x{'₁₂'[k]}"] = recordings[k]
    compared[f"Remix for x{'₁₂'[k]}"] = remixes[k]
rows = {"": dict(titled[:4]), " ": dict(titled[4:]), "  ": compared}
show.spectrograms(rows, 16000, row_height=1.5)

# %% [markdown]
# Listen to how close each remix comes to its recording.

# %% tags=["hide-input"]
groups = {
    f"{k + 1}: {name}": {
        "sum": both,
        "recording": recordings[[k]],
        "remix": remixes[[k]],
    }
    for k, name in enumerate(names)
}
show.player(groups, 16000, f"1: as above. 2: {study.credit(two)}")

# %% [markdown]
# ## The search
#
# Eight outputs can be assigned in $2^8 = 256$ ways, and our `mixit` builds the remixes for all of
# them. `losses.mixit` also tries every assignment, but with less work. If you expand the squared norm in this loss,
# the error of any remix is a sum of inner products between outputs and recordings, which need computing only once. So the
# library builds only the best pair of remixes, and gradients flow through that pair.
#
# Each extra output doubles the number of assignments. For more than 16 outputs, pass
# `search="least_squares"` {cite:p}`wisdom2021sparse`. It fits $A$ with real numbers, and then sets
# the larger entry of each column to 1 and the other to 0.
#
# ## Over-separation
#
# The loss depends only on the remixes. If the model puts the low frequencies of a bark on one output
# and the high frequencies on another, the remix adds them together again, and the loss is unchanged.
# Nothing in MixIT keeps one sound on one output, so its models tend to split sounds. This is called
# *over-separation*, and [the next page](benchmark.ipynb) measures it.
#
# ## Add it to your own loop
#
# The loop below works with any model whose output is `[batch, output, time]`. The model needs at
# least twice as many outputs as one recording has sounds. The loop runs for only a few steps here, to
# show the calls.

# %% tags=["hide-input"]
corpus, rng = study.available.open_corpus(), np.random.default_rng(0)
batches = (corpus.batch(rng, 8, 0.5).sum((1, 2)) for _ in range(3))
tdcn = models.build("tdcnpp", outputs=8)
optimiser = torch.optim.Adam(tdcn.parameters(), 1e-3)


def separator(mixture: Tensor) -> Tensor:
    return tdcn(mixture).wave[:, :, 0]  # [batch, output, time]


# %%
for batch in batches:  # [batch, time]: recordings, with no targets
    pairs = batch.unflatten(0, (-1, 2))  # [batch / 2, 2, time]
    value, _ = losses.mixit(loss, separator(pairs.sum(1)), pairs)
    optimiser.zero_grad()
    value.backward()
    optimiser.step()

# %% [markdown]
# To train without writing a loop, [give a notebook your folder of recordings](own_recordings.ipynb).
# The [reference](../reference/mixit.md) lists every option, and the [exercises](exercises.ipynb) show
# on four tones why MixIT works. [The next page](benchmark.ipynb) compares it with training on
# isolated sources.
