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
# SSGAN ([paper](https://arxiv.org/abs/1711.04121), {cite:p}`zhang2018`) trains a music separator
# without ever showing it a mixture together with that mixture's true sources. It needs only
# mixtures and *solos*, which are recordings of one instrument or voice alone. One term of its loss
# asks that each estimate resemble a solo, and the other asks that the estimates together have the
# energy of the mixture.

# %% tags=["parameters", "hide-input"]
preset = "cpu"  # smoke plays synthetic audio

# %% [markdown]
# This matters because few songs are published with their *stems*, the separate tracks that add up
# to the mixture, while mixtures and solos are both plentiful.
#
# The name stands for source separation GAN. A *generative adversarial network* (GAN) trains two
# networks against each other: one makes examples, and the other learns to tell them from real ones.
# Here the first, called the *generator*, is the separator. It takes the mixture's *magnitude
# spectrogram* $X$, which gives the strength of each frequency at each moment; one such value is a
# *bin*. It has one encoder, and a decoder for each source $k$ that predicts that source's magnitudes
# $\hat A_k$. It works on *patches*, which are stretches of spectrogram a fraction of a second long.

# %% tags=["hide-input"]
import torch
from lossbench import show
from lossbench.papers import ssgan
from lossbench.signals import STFT
from lossbench.wasserstein import Critic, Critics, energy_gap
from torch import Tensor, nn

study = show.Study.of(globals(), task="ssgan")

# %% tags=["remove-input"] mystnb={"image": {"alt": "A block diagram. A mixture enters an encoder, which feeds a decoder of vocals and a decoder of drums. Each estimate goes to its own critic, which also receives solos. Both estimates go to the energy term."}, "figure": {"caption": "SSGAN, drawn for two of its four sources. The encoder and the decoders make up the generator. The critics and the energy term are used only in training."}}
ssgan.diagram()

# %% [markdown]
# ## The critics and the gradient penalty
#
# Each source has a *critic* $d_k$: a network that gives a patch one number, its score. The critic
# learns to score real solos $A_k$ high and the generator's estimates $\hat A_k$ low. Its score is
# not a probability, and can be any real number.
#
# The critic's purpose is to measure how far the distribution of the estimates is from that of the
# solos. Suppose that you paired many estimates with as many solos, in the way that makes the mean
# distance within a pair smallest. That mean is the *Wasserstein distance* between the two
# distributions. A theorem lets us find it without that search. Take every critic whose gradient with respect to its input has a norm of at most 1 everywhere.
# The distance equals the largest gap between the mean scores, $d_k(A_k) - d_k(\hat A_k)$, that any of them reaches.
#
# Without that limit, a critic could widen the gap for ever by multiplying its scores. The
# *gradient penalty* of {cite:t}`gulrajani2017` imposes the limit approximately. It picks a random
# point $\tilde A_k$ on the line from an estimate to a solo, and penalises the critic if the norm of
# its gradient there differs from 1. The method is known as WGAN-GP. The critics minimise the batch's mean of
#
# $$\sum_k \alpha_k \Big[ d_k(\hat A_k) - d_k(A_k) + \lambda \big(\lVert \nabla d_k(\tilde A_k) \rVert - 1\big)^2 \Big]$$
#
# The paper sets $\lambda$ to 10, and the weights $\alpha_k$ to 0.4 for vocals, 0.25 each for drums
# and bass, and 0.1 for the other instruments. Here is the term in brackets, for one source.


# %%
def gradient_penalty(
    critic: nn.Module, estimate: Tensor, solo: Tensor
) -> Tensor:
    """Both are magnitudes, [batch, channel, frame, bin]."""
    share = torch.rand(len(solo), 1, 1, 1)  # one point for each example
    between = (estimate + share * (solo - estimate)).requires_grad_()
    # create_graph lets the penalty be differentiated again, to train the critic.
    (gradient,) = torch.autograd.grad(
        critic(between).sum(), between, create_graph=True
    )
    return (gradient.flatten(1).norm(dim=1) - 1).square().mean()


def critic_loss(critic: nn.Module, estimate: Tensor, solo: Tensor) -> Tensor:
    estimate = estimate.detach()  # this loss does not train the generator
    gap = critic(solo).mean() - critic(estimate).mean()
    return 10 * gradient_penalty(critic, estimate, solo) - gap


# %% [markdown]
# We check it against the library on patches of one song. Its vocals serve as the solos, and its
# mixture as a poor estimate of them. With the same seed, both versions pick the same random points,
# so the losses must agree, and so must the gradients that would train the critic.

# %% tags=["hide-input"]
example = study.excerpt(song=1)
stft = STFT(512, 256)
mixture = stft(example.mixture[None]).abs()  # [batch, channel, frame, bin]
true = stft(example.sources[None]).abs()  # [batch, source, channel, frame, bin]


def patches(magnitude: Tensor) -> Tensor:
    """[channel, frame, bin] -> [patch, channel, frame, bin], 16 frames each."""
    return magnitude.unfold(1, 16, 16).permute(1, 0, 3, 2)


estimate, solo = patches(mixture[0]), patches(true[0, 0])

# %%
torch.manual_seed(0)
critic = Critic(size=solo.shape[2:], widths=[8, 16])
library = Critics([critic], alphas=[1.0])  # its inputs have a source axis

torch.manual_seed(1)
value = critic_loss(critic, estimate, solo)
torch.manual_seed(1)
expected, _ = library.critic_loss(estimate[:, None], solo[:, None])

torch.testing.assert_close(value, expected)
weights = list(critic.parameters())
torch.testing.assert_close(
    torch.autograd.grad(value, weights), torch.autograd.grad(expected, weights)
)

# %% [markdown]
# ## The energy term
#
# A critic never sees the mixture, so it would give a high score to any realistic solo, even one from
# another song. The generator's loss therefore has a second term. It compares the total *energy* of
# the estimates, the sum of their squared magnitudes, with that of the mixture. With the paper's
# weight $\beta = 10$, the generator minimises
#
# $$-\sum_k \alpha_k\, d_k(\hat A_k) + \beta \Big( \sum_k \lVert \hat A_k \rVert^2 - \lVert X \rVert^2 \Big)^2$$
#
# Except at the `paper` preset, we divide the energy term by the square of the batch's mixture energy, so that
# its size does not depend on the level of the audio.
#
# The energy term compares only one number for a whole patch, so it is a weak constraint. If we
# reverse the frequency axis of the true sources, so that the bass becomes treble, the term does not
# change. A variant that compares the energies bin by bin does detect the reversal. The table treats
# the whole excerpt as one patch, and lower is better.

# %%
candidates = {
    "The true sources": true,
    "Frequency axis reversed": true.flip(-1),
    "Half the amplitude": true / 2,
}

# %% tags=["hide-input"]
forms = {"Energy term, by patch": False, "Bin by bin": True}
rows = (
    {"Estimate": name}
    | {
        form: float(energy_gap(each, mixture, per_bin=per_bin, relative=True))
        for form, per_bin in forms.items()
    }
    for name, each in candidates.items()
)
show.grid(
    rows, f"Relative to the mixture's squared energy. {study.credit(example)}"
)

# %% [markdown]
# Neither term checks that an estimate is the same music as the input. That is left to the generator's
# architecture, whose U-Net *skip connections* pass each encoder layer's output directly to the decoder
# layer of the same size. [A later page](vocals.ipynb) removes the critics, the energy term and the skip
# connections in turn.
#
# ## Hear it
#
# This model never saw a mixture paired with its stems. Its solos came from other songs than its
# mixtures, and it did not train on the song below.
#
# Magnitudes alone do not make a waveform: each bin also needs a *phase*, the timing of its
# oscillation. The *raw* clip combines the predicted magnitudes with the mixture's phase. The *soft
# mask* clip uses the predictions only to decide what share of each bin of the mixture goes to each
# source, so the four estimates add up to the mixture. Compare both with the reference, the true
# stem, and listen for other instruments that leak in.

# %% tags=["hide-input"]
model = study.models(show.Table.load("ssgan"), ["ssgan"])["ssgan"]
example = study.excerpt(song=2)  # now from the test songs of this model's fold
stems = {
    "reference": example.sources,
    "soft mask": show.matched(example, model, "softmask"),
    "raw": show.matched(example, model, "none"),
}
groups = {
    source: {"mixture": example.mixture} | {k: v[n] for k, v in stems.items()}
    for n, source in enumerate(model.sources)
}
show.player(groups, model.sample_rate, study.credit(example))

# %% [markdown]
# ## Train one here
#
# Training alternates between updating the critics and updating the generator. The run below is
# trained when this page is run, and is much shorter than those in [the benchmark](benchmark.ipynb).
# We follow its progress by the *signal-to-distortion ratio* (SDR) on validation songs: the energy of
# the true source over that of the error, in decibels.

# %%
live = study.available.but(
    steps=min(study.base.steps, 150),
    validate_every=min(study.base.validate_every, 30),
    sdr_only=True,
)
(record,) = study.results([live])

# %% tags=["hide-input"] mystnb={"image": {"alt": "Three line plots against the training step: each source's estimated Wasserstein distance, the energy term, and the validation SDR in decibels."}, "figure": {"caption": "One short training run. Left: each critic's gap between its scores of solos and of estimates, which estimates the Wasserstein distance. The gap can grow because the critic improves, and shrink because the generator does. Middle: the energy term. Right: the SDR on validation songs, where higher is better."}}
show.critics({"ssgan": record})

# %% tags=["remove-input"]
if live.corpus == "embedded_music":
    show.say("That run trained on synthetic songs.")

# %% [markdown]
# [The next page](benchmark.ipynb) compares SSGAN with supervised training, and
# [the exercises](exercises.ipynb) work through both terms on examples small enough to solve by hand.
