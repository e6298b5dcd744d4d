# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Gusó's loss benchmark: one model, 18 losses
#
# The master's thesis of [Gusó (2020)](../references.bib#guso2020) trains one music separator with 18 losses. It finds that losses on a spectrogram's magnitudes beat losses on masks and on waveforms. **Half of that holds here.** Masks lose by about a decibel, but waveforms win by a quarter of one.
# We may differ because the thesis ends with a stereo Wiener filter, which favours magnitudes, and because our model is far smaller.

# %% tags=["parameters"]
preset = "cpu"  # smoke plays synthetic audio
song = 1  # which test song

# %%
import torch
from lossbench import losses, show
from torch.nn.functional import mse_loss

study = show.Study.of(globals())
table = show.Table.load("guso")

# %% [markdown]
# ## The idea
#
# A new loss usually arrives with a new model and new data, so it is hard to say what the loss contributed. The thesis holds all else still.
#
# Its separator, *jUMX*, is a recurrent network. It predicts a mask for each of four sources: vocals, drums, bass and other. A mask times the mixture's STFT gives that source's spectrogram, and the inverse STFT gives its waveform. So a loss can measure the error at three stages. Here is the squared error, *L2*, at each:

# %%
model = study.models(table, ["l2_freq"])["l2_freq"]
example = study.excerpt(song, like=model)
output = model(example.mixture[None])

mask, stft = output.mask[0], output.stft  # [source, channel, frame, bin]
mixture, target = stft(example.mixture), stft(example.sources).abs()
wave = stft.inverse(mask * mixture, example.mixture.shape[-1])
by_hand = {
    "l2_mask": mse_loss(mask, target / target.sum(0).clamp_min(1e-10)),
    "l2_freq": mse_loss(mask * mixture.abs(), target),
    "l2_time": mse_loss(wave, example.sources),
}
for name, value in by_hand.items():
    library = losses.get(name)(output, example.sources[None])
    assert torch.isclose(value, library, rtol=1e-3)

# %% [markdown]
# On masks, a nearly silent bin counts as much as a loud one. On magnitudes, loud bins count most, and phase is ignored. On waveforms, phase counts too. `l2_freq` is the usual choice, and our baseline.
#
# Most other losses change the distance: `l1` is the absolute error, `log_` takes an error in decibels, and `sisdr` is the scale-invariant SDR. Two losses are *twins* if they take the same distance, one on magnitudes and one on waveforms.
#
# ## What we found

# %% tags=["hide-input"]
show.verdicts(table, kind="headline")

# %% [markdown]
# The last headline comes from the author's informal listening. We ran no listening test.

# %% tags=["hide-input"]
show.ranking(table, against="l2_freq")

# %% [markdown]
# The three losses on masks are little better than a *fixed equaliser*, which gives each source one unchanging filter. The other 15 lie close together. `sisdr_time` is highest, but among 18 losses its lead could be luck.
#
# | | Here | The thesis |
# |---|---|---|
# | Model | 0.6 million weights | 41 million |
# | Training | 1,200 steps on 9 songs | Up to 344,000 steps on 86 |
# | Test | 9 short songs, in mono | 50 songs, in stereo |
# | Filter after the model | Soft mask | Wiener filter |
#
# Both filters share the mixture out among the estimates. The Wiener filter also uses each source's position from left to right. [When we use it](stereo.ipynb), the waveforms' lead vanishes, and our ranking comes much nearer to the thesis's.
#
# ## Hear it
#
# These models trained with L2 on masks, the baseline, the thesis's favourite, and our highest scorer.

# %% tags=["hide-input"]
study.player(table, ["l2_mask", "l2_freq", "log_l1_freq", "sisdr_time"], song)

# %% [markdown]
# ## Go deeper
#
# - [The benchmark](benchmark.ipynb), with every score and claim, and its [loss curves](curves.ipynb).
# - The same question [in stereo](stereo.ipynb), [on other tasks](travel.ipynb) and [on a waveform model](architecture.ipynb).
# - [What else matters](ablations.ipynb): filters, logarithms and learning rates.
# - [Newer losses](beyond.ipynb), and [learnt ones](learnt.ipynb).
# - [Exercises](exercises.ipynb).
#
# Next: [A public benchmark: 19 losses on MIR-1K](../mir1k/benchmark.ipynb)
