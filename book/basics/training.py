# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Train a separator
#
# Training takes a network that predicts masks, a loss, and the usual loop. We write all three in plain PyTorch, and train for under a minute.
# The rest of the book mostly changes the loss.

# %% tags=["parameters"]
steps = 400
song = 3  # which test song
preset = "cpu"  # smoke uses synthetic audio, and takes only a few steps

# %%
import copy
from collections.abc import Iterable

import numpy as np
import torch
from lossbench import metrics, models, show
from lossbench.signals import STFT, Signals
from lossbench.training.trainer import Trainer
from torch import Tensor, nn

(steps,) = show.numbers("steps", steps, int, 1)
if preset == "smoke":
    steps = min(steps, 10)
study, rate = show.Study.of(globals()), 16000
corpus = study.available.open_corpus(rate, 1)
names = "vocals", "drums", "bass", "other"
_ = torch.manual_seed(0)

# %% [markdown]
# ## The data
#
# *Supervised* training needs mixtures with their true sources. To get many from a few songs, we add up four stems from random songs and places.

# %%
rng = np.random.default_rng(0)
batches = (corpus.batch(rng, 8, 1.0) for _ in range(steps))  # 8 clips of 1 s
stft = STFT(1024, 512)

# %% [markdown]
# ## The network
#
# A logarithm narrows the magnitudes' range, an LSTM lets each frame see its neighbours, and a softmax makes four masks that add up to 1.


# %%
class Masker(nn.Module):
    def __init__(self, bins: int = 513, hidden: int = 64) -> None:
        super().__init__()
        self.encode = nn.Sequential(
            nn.Linear(bins, hidden), nn.LayerNorm(hidden)
        )
        self.lstm = nn.LSTM(
            hidden, hidden, batch_first=True, bidirectional=True
        )
        self.decode = nn.Linear(2 * hidden, 4 * bins)

    def forward(self, magnitude: Tensor) -> Tensor:
        """[batch, frame, bin] to masks [batch, source, frame, bin]."""
        features, _ = self.lstm(self.encode(magnitude.log1p()))
        scores = self.decode(features).unflatten(-1, (4, -1))
        return scores.transpose(1, 2).softmax(1)


# %% [markdown]
# ## The loss
#
# A *loss* says how wrong the estimates are. It must be differentiable, but need not be the score that we report.
# Ours is the mean squared error (*L2*) of the magnitudes. This book's package, lossbench, calls it `l2_freq`.


# %%
def loss(network: nn.Module, stems: Tensor) -> Tensor:
    """How wrong the network is on the sum of `stems` [batch, source, time]."""
    mixture = stft(stems.sum(1)).abs()  # [batch, frame, bin]
    masks = network(mixture)  # [batch, source, frame, bin]
    estimate = masks * mixture[:, None]
    return (estimate - stft(stems).abs()).square().mean()


# %% [markdown]
# ## The loop


# %%
def train(network: nn.Module, batches: Iterable[Tensor]) -> list[float]:
    """One step for each [batch, source, channel, time]. Returns the losses."""
    optimiser, history = torch.optim.Adam(network.parameters(), 0.003), []
    for stems in batches:
        value = loss(network, stems[:, :, 0])
        optimiser.zero_grad()
        value.backward()
        optimiser.step()
        history.append(value.item())
    return history


network = Masker()
untrained = copy.deepcopy(network)
history = train(network, batches)

# %% [markdown]
# The first folded cell checks that lossbench's own loop gives the same losses.


# %% tags=["hide-input"]
@models.declare("masker")
class ForTheLibrary(models.Separator):
    def __init__(self, *, sample_rate: int) -> None:
        super().__init__(names, sample_rate, 1, STFT(1024, 512))
        self.network = Masker()

    def forward(self, mixture: Tensor | Signals) -> Signals:
        mixture = self.analyse(mixture)
        return mixture.masked(
            self.network(mixture.magnitude[:, 0, 0])[:, :, None]
        )


run = study.available.but(model="masker", loss="l2_freq", seconds=1.0)
trainer = Trainer(run.but(weight_decay=0.0), torch.device("cpu"))
five = [trainer.batches[step] for step in range(5)]
ours = train(copy.deepcopy(trainer.model.network), five)
theirs = [trainer.step(k, x, 0.003)["separator"] for k, x in enumerate(five)]
torch.testing.assert_close(ours, theirs, atol=0, rtol=1e-3)

# %% mystnb={"figure": {"caption": "The loss on each batch, in grey, and its running mean. Batches differ much in loudness."}, "image": {"alt": "The training loss is noisy, and its running mean falls."}} tags=["hide-input"]
(axes,) = show.panels(height=2.6)
axes.plot(history, color="#BBBBBB", lw=0.7)
span = max(1, steps // 15)
smooth = np.convolve(history, np.ones(span) / span, "valid")
axes.plot(np.arange(len(smooth)) + span // 2, smooth)
_ = axes.set(xlabel="Step", ylabel="Loss", ylim=(0, None))

# %% [markdown]
# ## Hear what it learnt
#
# The network never trained on the song of the earlier pages. Untrained, it gives each stem about a quarter of the mixture. Each button shows a clip's SDR.

# %%
example = study.excerpt(song, seconds=4)
stems, mixture = example.sources[:, 0], example.mixture[0]


@torch.no_grad()
def separated(network: nn.Module) -> Tensor:
    """The estimates of the stems, [source, time]."""
    spectrum = stft(mixture)
    masks = network(spectrum.abs()[None])[0]
    return stft.inverse(masks * spectrum, len(mixture))


before, after = separated(untrained), separated(network)

# %% tags=["hide-input"]
versions = {"reference": stems, "untrained": before, "trained": after}
groups = {
    name: {"mixture": mixture} | {k: v[place] for k, v in versions.items()}
    for place, name in enumerate(names)
}
hint = "Switch from untrained to trained: the voice rises above the band."
if metrics.si_snr(after[0], stems[0]) < metrics.si_snr(before[0], stems[0]) + 3:
    hint = f"On these vocals, {steps} steps gain little or nothing."
show.player(groups, rate, study.credit(example), listen=hint)

# %% [markdown]
# We chose that loss without a reason. Would another mind different errors?
#
# Next: [What each loss hears](../start/hearing.ipynb)
