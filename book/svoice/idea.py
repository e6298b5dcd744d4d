# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # SVoice: separating several speakers
#
# SVoice ([paper](https://arxiv.org/abs/2003.01531), {cite:p}`nachmani2020`) is a recurrent network
# that splits a recording of up to five people who talk at once into one waveform for each. It adds
# three things to earlier networks: a block that multiplies the outputs of two LSTMs, a *multi-scale* loss on the output of
# every stage of the network, and a loss that asks whether each output sounds like the right person
# throughout. This page explains the three, and [the next](benchmark.ipynb) measures which of them help.

# %% tags=["parameters", "hide-input"]
preset = "cpu"  # smoke plays synthetic audio
example = 0  # a test mixture

# %% tags=["hide-input"]
import numpy as np
import torch
from lossbench import inference, losses, metrics, models, show
from lossbench.papers import svoice
from torch import Tensor, nn

study = show.Study.of(globals(), task="svoice")
recorded = show.Study(task="svoice")  # the book's own, at the cpu preset

# %% [markdown]
# This is the `speech` model that ships with lossbench. It is larger
# than the models in this part's tables, and trained for far longer, but never on
# these two speakers. Choose a speaker, press **Play**, and switch between the
# clips. Listen for how much of the other speaker remains in the estimate.

# %%
model = models.load("speech")
clip, credit = study.credited_excerpt(study.base, example)
show.separations(clip, {"SVoice": model}, credit)

# %% [markdown]
# ## The network
#
# The *encoder*, a convolution with learnt filters, turns the waveform into a sequence of feature vectors
# called *frames*. A few seconds of speech make thousands of frames, and an LSTM learns poorly over
# so many steps. SVoice therefore cuts the sequence into *chunks*, as the dual-path recurrent network
# (DPRNN) of {cite:t}`luo2020` does. Its blocks come in pairs. The first of a pair runs along the
# frames within each chunk, and the second runs across the chunks, so both see short sequences.
#
# DPRNN's blocks predict a *mask* for each speaker: a factor by which to multiply each of the
# encoder's features. SVoice uses no mask. Its *decoder* turns the blocks' output directly into one
# waveform for each speaker.

# %% tags=["remove-input"] mystnb={"image": {"alt": "Two block diagrams. In the first, a mixture passes through filters, is cut into chunks, and passes through two pairs of blocks, with a shared decoder after each pair. In the second, an input feeds two BiLSTMs, whose outputs are multiplied, concatenated with the input, passed through a linear layer and added to the input."}, "figure": {"caption": "Top: SVoice with two pairs of blocks. The learnt filters are the encoder, and the same decoder follows each pair. Bottom: the inside of one block."}}
svoice.diagram()

# %% [markdown]
# ## The MULCAT block
#
# DPRNN's block has one bidirectional LSTM (BiLSTM), which reads the sequence forwards and
# backwards. SVoice's block has two, $M_1$ and $M_2$, each followed by a linear layer. It
# *multiplies* their outputs element by element ($\odot$), so that either can turn the other's
# features up or down, which is called *gating*. It then *concatenates* the product with its input
# $v$. Those two steps give it the name MULCAT. A linear layer $P$ restores the width of the input:
#
# $$B(v) = v + P\big([M_1(v) \odot M_2(v),\ v]\big)$$
#
# The leading $v$, a residual connection, is in the authors' code and not in their paper. Our small
# models also apply layer normalisation to what enters $P$ and the LSTMs. The `paper` preset does not.


# %%
class MulCat(nn.Module):
    def __init__(self, width: int, hidden: int) -> None:
        super().__init__()
        self.before = nn.LayerNorm(width)
        self.lstms = nn.ModuleList(
            nn.LSTM(width, hidden, bidirectional=True) for _ in range(2)
        )
        self.projections = nn.ModuleList(
            nn.Linear(2 * hidden, width) for _ in range(2)
        )
        self.join = nn.Linear(2 * width, width)

    def forward(self, x: Tensor) -> Tensor:  # [step, sequence, width]
        v = self.before(x)
        m1 = self.projections[0](self.lstms[0](v)[0])
        m2 = self.projections[1](self.lstms[1](v)[0])
        return x + self.join(torch.cat([m1 * m2, v], dim=-1))


# %% [markdown]
# Given the weights of the first block of the model that you heard, it computes the same output.

# %%
trained = model.blocks[0]
width, hidden = trained.lstms[0].input_size, trained.lstms[0].hidden_size
block = MulCat(width, hidden)
block.load_state_dict(trained.state_dict())

torch.manual_seed(0)
x = torch.randn(32, 5, width)  # [frame within a chunk, chunk, width]
expected = trained(x[:, None])[:, 0]  # the library's block has a batch axis
torch.testing.assert_close(block(x), expected)

# %% [markdown]
# ## The multi-scale loss
#
# SVoice scores an estimate $\hat s$ of a speaker $s$ by the *scale-invariant signal-to-noise ratio*
# (SI-SNR). It splits the estimate into a multiple of $s$ and a remainder, and gives the ratio of
# their energies in decibels. Higher is better, and the estimate's overall level makes no difference.
#
# In music, the drums always belong on the same output. Speakers have no such fixed order, so the
# loss tries every permutation $\pi$ of the outputs and keeps the best. This is
# [permutation invariant training](../adversarial_pit/idea.ipynb) (PIT). One permutation must serve
# for the whole clip, which the paper calls utterance-level PIT, or uPIT.
#
# The same decoder can follow any pair of blocks, so a network of $n$ pairs makes $n$ estimates
# $\hat s^{(j)}$, which the paper calls *scales*. That word means the depth in the network here, and has nothing to do with the scale invariance of SI-SNR. The *multi-scale loss* scores all of them, so that
# the early blocks get a gradient that has not passed through the later ones. Each scale has its own
# permutation, and $k$ runs over the speakers:
#
# $$\mathcal L = \sum_{j=1}^{n} \frac{j}{n^2} \min_\pi \operatorname*{mean}_k \,
# \big({-\operatorname{SI-SNR}}(\hat s^{(j)}_{\pi(k)}, s_k)\big)$$
#
# The rising weights $j / n^2$ are from the authors' code. The paper's equation has
# [equal weights](../reference/svoice.md#the-losses).

# %%
mixture = clip.mixture[None]  # [batch, channel, time]
sources = clip.sources[None]  # [batch, speaker, channel, time]
with torch.no_grad():
    scales = model.scales(mixture)  # one estimate for each pair of blocks
loss = losses.get("si_snr")
value, order = losses.multi_scale(loss, scales, sources)
value, order  # order: each speaker's output at the last scale

# %% [markdown]
# The figure and the player show the estimate at every scale, with its SI-SNR improvement (SI-SNRi):
# its SI-SNR minus that of the mixture. Listen for the other speaker, who should fade from one scale
# to the next. Because SI-SNR ignores level, the network's outputs can have any level. We rescale
# them so that their sum is as close as possible to the mixture.

# %% tags=["hide-input"] mystnb={"image": {"alt": "A row of spectrograms: the mixture of two speakers, the estimate of the first speaker after each pair of blocks, and that speaker's reference."}, "figure": {"caption": "Spectrograms of the mixture, of the first speaker's estimate at each scale with its SI-SNRi, and of the reference, which is that speaker alone. Darker means louder. The player below has the same audio and names its source."}}
groups = {
    name: {"mixture": clip.mixture} for name in show.source_names(clip).values()
}
for j, scale in enumerate(scales, 1):
    voices = inference.levelled(scale.wave, mixture)
    matched = metrics.matched_si_snr(voices[:, :, 0], sources[:, :, 0])
    for k, clips in enumerate(groups.values()):
        title = f"scale {j}: {matched.improvement[0, k]:+.1f} dB"
        clips[title.replace("-", "−")] = voices[0, matched.order[0, k]]
for clips, reference in zip(groups.values(), clip.sources, strict=True):
    clips["reference"] = reference
first = {title: wave[0] for title, wave in next(iter(groups.values())).items()}
show.spectrograms({"": first}, model.sample_rate, row_height=1.9)

# %% tags=["hide-input"]
show.player(
    groups,
    model.sample_rate,
    credit,
    listen="Listen for the other voice to fade from one scale to the next.",
    score=None,
)

# %% [markdown]
# ## The identity loss
#
# A separator can keep two voices apart at every moment and still swap them between its outputs
# partway through a clip. That is an *identity switch*. To discourage it, SVoice uses a second
# network, which was trained beforehand to tell the training speakers apart and is then frozen. The
# last hidden layer of this *speaker embedding network* $G$ is a vector, the *speaker embedding*,
# that should be similar for any two clips of the same person.
#
# The *identity loss* cuts each estimate and its target into segments $i$ of half a second, and takes
# the mean squared error between their embeddings. It uses the permutation that PIT chose:
#
# $$\mathcal L_\text{ID} = \operatorname*{mean}_{k, i} \big(G(\hat s_{\pi(k), i}) - G(s_{k, i})\big)^2$$

# %%
embed = recorded.speaker_network().network  # trained, frozen
segment = model.sample_rate // 2


def identity_loss(estimate: Tensor, target: Tensor) -> Tensor:
    """Both are [batch, speaker, time], with the speakers in the same order."""

    def embeddings(wave: Tensor) -> Tensor:
        pieces = wave.unfold(-1, segment, segment)  # [batch, speaker, i, time]
        return embed(pieces.flatten(0, 2))  # [batch × speaker × i, feature]

    return (embeddings(estimate) - embeddings(target)).square().mean()


# %% [markdown]
# We check it against the library on the model's estimate, and on a copy in which we swap the two
# outputs halfway through.

# %%
target = sources[:, :, 0]  # [batch, speaker, time]
estimate = scales[-1].wave[:, order[0], 0]  # in the order of the target
start, end = estimate.chunk(2, dim=-1)
switched = torch.cat([start, end.flip(1)], dim=-1)

for name, wave in ("as separated", estimate), ("with a switch", switched):
    value = identity_loss(wave, target)
    expected = losses.speaker_identity(embed, wave, target, segment=segment)
    torch.testing.assert_close(value, expected)
    print(f"Identity loss {name}: {value:.3f}")

# %% [markdown]
# In training, this loss is multiplied by a small weight and added to the multi-scale loss. The
# authors' code leaves it out, so [some of its details](../reference/svoice.md#the-losses) are our
# choices. [A later page](switches.ipynb) tests whether it makes switches rarer.
#
# ## Train one here
#
# This loop trains a new network with the multi-scale loss alone.

# %% tags=["hide-input"]
corpus = study.available.open_corpus(8000)
rng, length = np.random.default_rng(0), min(study.base.steps, 100)
batches = (corpus.batch(rng, 4, 1.0) for _ in range(length))
show.say(f"""It takes {length} steps, far too few to separate speakers well.
A run in [the tables](benchmark.ipynb) takes {recorded.base.steps:,}.""")
if study.available != study.base:
    show.say(
        "It trains on synthetic voices, as the real recordings could not be fetched."
    )

# %%
torch.manual_seed(0)
network, history = models.build("svoice"), []
optimiser = torch.optim.Adam(network.parameters(), 2e-3)
for speakers in batches:  # [batch, speaker, channel, time]
    estimates = network.scales(speakers.sum(1))
    value, _ = losses.multi_scale(loss, estimates, speakers)
    optimiser.zero_grad()
    value.backward()
    optimiser.step()
    history.append(value.item())

# %% tags=["hide-input"] mystnb={"image": {"alt": "A line plot of the multi-scale loss in decibels against the training step."}, "figure": {"caption": "The multi-scale loss on each training batch. Lower is better. The curve is noisy because every step draws new mixtures."}}
(axes,) = show.panels(height=2.2)
axes.plot(history, color=show.COLOURS["svoice"], lw=1)
axes.set(xlabel="Step", ylabel="Multi-scale loss (dB)")
show.finish()

# %% [markdown]
# [The next page](benchmark.ipynb) removes each of the three additions in turn, and
# [the exercises](exercises.ipynb) work through the chunks and the losses by hand.
