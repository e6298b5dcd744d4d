# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # MixIT: learning from mixtures alone
#
# [Wisdom et al. (2020)](../references.bib#wisdom2020) claim that a separator can learn from ordinary recordings, with no clean sources, and come close to supervised
# training. **That held here on everyday sounds**, where it scored about half a decibel lower. On speech we cannot tell, probably because our
# far smaller models barely separate voices, even with supervision.
#
# Their method is *mixture invariant training* (MixIT). It matters for a rainforest or a street, where nobody can record each source alone.

# %% tags=["parameters", "hide-input"]
preset = "cpu"  # smoke plays synthetic audio
first = None  # a test mixture; 1, 5, 9, … have two sounds
second = 1  # another, to add to it

# %% tags=["hide-input"]
from itertools import product

import torch
from lossbench import losses, show
from lossbench.papers import mixit
from torch import Tensor

study = show.Study.of(globals(), task="mixit")
sounds, speech = show.Table.load("mixit"), show.Table.load("mixit/supervision")
model = study.models(sounds, ["unsupervised"])["unsupervised"]
if first is None:  # the mixture of two sounds with the median score
    scores = sounds["unsupervised"][0].scores.values["msi"][1::4, :2].mean(1)
    first = 1 + 4 * int(scores.argsort()[len(scores) // 2])
one, two = study.excerpt(first), study.excerpt(second)

# %% [markdown]
# ## A mixture of mixtures
#
# Add two recordings, $x_1 + x_2$, and let the model split this *mixture of mixtures* into outputs $\hat s$, at least one for each sound. We do not know the true
# sources, but each belongs to one of the two recordings. So MixIT assigns each output to one recording, and adds each recording's outputs into
# a *remix*. The model cannot know which sounds were recorded together, so it scores well only by putting different sounds on different outputs.

# %% tags=["hide-input"] mystnb={"image": {"alt": "A flow chart. A recording of a dog and rain is added to one of a bell and a car. The separator splits the sum into four outputs, which are added into two remixes. Each remix is compared with its recording.", "width": "380px"}, "figure": {"caption": "MixIT with four outputs. The arrows from outputs to remixes are the assignment. The names of the sounds are never given."}}
mixit.diagram()

# %% [markdown]
# The loss compares each remix with its recording, under the best assignment:
#
# $$\mathcal L_\text{MixIT} = \min_A \operatorname*{mean}_{i=1,2} \mathcal L\big((A \hat s)_i, x_i\big)$$
#
# The matrix $A$ has a row for each recording and a column for each output. Each column holds one 1 and one 0. The paper's $\mathcal L$ is the
# negative *signal-to-noise ratio* (SNR): the target's energy over the error's, in decibels. A threshold makes it level off at 30 dB, so that
# remixes which are already accurate do not dominate training.


# %%
def negative_snr(remixes: Tensor, recordings: Tensor) -> Tensor:
    energy = recordings.square().sum(-1)  # [2]
    error = (remixes - recordings).square().sum(-1)  # [2]
    return -10 * torch.log10(energy / (error + 1e-3 * energy)).mean()


def mixit_loss(outputs: Tensor, recordings: Tensor) -> Tensor:
    rows = torch.tensor(list(product([0.0, 1.0], repeat=len(outputs))))
    matrices = torch.stack([1 - rows, rows], 1)  # [assignment, 2, output]
    remixes = matrices @ outputs  # [assignment, 2, time]
    return min(negative_snr(each, recordings) for each in remixes)


# %% [markdown]
# The library's `losses.mixit` takes a batch, and [searches faster](../reference/mixit.md#The-loss). On a trained model's eight outputs, it gives the same loss.

# %%
recordings = torch.cat([one.mixture, two.mixture])  # [2, time]
with torch.no_grad():
    outputs = model(recordings.sum(0)[None]).wave[0, :, 0]  # [output, time]

loss = losses.get("thresholded_snr")
value, _ = losses.mixit(loss, outputs[None], recordings[None])
torch.testing.assert_close(mixit_loss(outputs, recordings), value)

# %% [markdown]
# The loss sees only the remixes. If half of a bark goes to one output and half to another, the remix joins them again, at no cost. So MixIT's
# models tend to split sounds, which is called *over-separation*.
#
# ## What we found
#
# We trained the same network with every clean source (*supervised*) and with none. The score is the improvement in
# [SI-SNR](../basics/scores.ipynb#SI-SNR-ignores-the-level) over the mixture, which this paper calls MSi. The fixed filter bank has one band for each output, so its score differs between chapters.

# %% tags=["hide-input"]
supervised = show.published("mixit/table4").wsj0_2mix_si_snr_i["p0=0"]
unsupervised = show.published("mixit/table3").si_snr_i["snr_max=30"]
titles = "Method", "Everyday sounds", "Two speakers", "Two speakers, published"
rows = [
    ("Ideal mask (ceiling)", "irm", "irm", None),
    ("Supervised", "supervised", "100% supervised, 2 speakers", supervised),
    ("MixIT", "unsupervised", "0% supervised, 2 speakers", unsupervised),
    ("Fixed filter bank", "filter_bank", "filter_bank", None),
]
cells = [(k, sounds.score(a), speech.score(b), x) for k, a, b, x in rows]
show.grid(
    (dict(zip(titles, each, strict=True)) for each in cells),
    "MSi in dB, with 95% intervals. Doing nothing scores 0.",
)

# %% [markdown]
# Our networks have at most 0.4 million parameters, and train for at most 3,000 steps on about 200 clips. The paper's have over 9 million, and
# train for 200,000 steps. We could read only its appendix, so the method is [reconstructed](benchmark.ipynb#How-this-differs-from-the-paper) from the authors' code and later papers.
#
# On sounds, MixIT clearly learns, and supervision adds a little:

# %% tags=["hide-input"]
main = [
    "On sounds, MixIT beats the filter bank (MSi)",
    "On sounds, supervision separates better (MSi)",
    "Adding a large corpus of unlabelled recordings improves the separation of sounds",
]
show.verdicts(sounds, {words: mixit.SCORES[words] for words in main})

# %% [markdown]
# On speech, the paper's supervised model is about 2 dB ahead, and ours is not clearly ahead. We did not run the three headlines marked *untested*, which put unlabelled audio to practical use.

# %% tags=["hide-input"]
show.verdicts(speech, kind="headline")

# %% [markdown]
# ## Hear it
#
# This model never had a clean source as its target. Of the test mixtures with two sounds, this one has the median score.

# %% tags=["hide-input"]
listen = "Choose a sound, and compare MixIT with the mixture and the reference."
show.separations(one, {"MixIT": model}, study.credit(one), listen=listen)

# %% [markdown]
# ## Go deeper
#
# - [The benchmark](benchmark.ipynb) on everyday sounds, with over-separation measured.
# - [How much supervision](supervision.ipynb) speech needs, and [which details matter](ablations.ipynb).
# - [Keeping spare outputs quiet](spare_outputs.ipynb).
# - [Train on your own recordings](own_recordings.ipynb).
# - [Exercises](exercises.ipynb) on why MixIT works.
#
# Next: [SVoice: separating several speakers](../svoice/idea.ipynb)
