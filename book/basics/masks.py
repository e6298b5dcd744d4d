# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From a mixture to a stem
#
# Source separation splits a recording into the sounds that were added to make it. Most separators turn it into a picture of time and frequency,
# keep the share of each cell that belongs to one sound, and turn the result back into audio.

# %% tags=["parameters"]
song = 3  # which test song
preset = "cpu"  # smoke uses synthetic audio

# %%
import torch
from lossbench import models, show
from lossbench.separate import separate
from lossbench.signals import STFT
from torch import Tensor

study = show.Study.of(globals())
example, rate = study.excerpt(song, seconds=4), 16000
credit = study.credit(example)
names = "vocals", "drums", "bass", "other"

# %% [markdown]
# ## A mixture is a sum
#
# A *waveform* is a list of *samples* of air pressure. Ours has 16,000 a second, which is its *sample rate*.
#
# Each sound that we want back is a *source*, and their sum is the *mixture*. In music, a source is also called a *stem*. The usual four are vocals, drums, bass,
# and *other*, which holds the remaining instruments.

# %%
stems = example.sources[:, 0]  # [source, time]
mixture = stems.sum(0)  # [time]

# %% [markdown]
# From each test song we take the four seconds in which its quietest stem is loudest. The basics play the one with the most singing. Press **Play**, and switch clips while it plays.

# %% tags=["hide-input"]
clips = {"mixture": mixture} | dict(zip(names, stems, strict=True))
show.player({"The song": clips}, rate, credit)

# %% [markdown]
# ## The spectrogram pulls the sources apart
#
# Every sample holds a little of every source. But the sources rarely use the same frequency at the same moment.
#
# The *short-time Fourier transform* (STFT) writes one short stretch after another as a sum of sine waves. Each stretch is a *frame*, and each
# frequency in it is a *bin*, which holds a complex number. Its *magnitude* says how strong that sine wave is, and its *phase* says where in its cycle the wave starts.
# A picture of the magnitudes is a *spectrogram*.

# %%
window = torch.hann_window(1024)  # 64 ms, which fades in and out


def stft(wave: Tensor) -> Tensor:
    """[..., time] to complex [..., frame, bin], 256 samples apart."""
    return torch.stft(wave, 1024, 256, window=window, return_complex=True).mT


def istft(spectrum: Tensor) -> Tensor:
    """The inverse: complex [..., frame, bin] to [..., time]."""
    return torch.istft(spectrum.mT, 1024, 256, window=window, length=4 * rate)


spectrum = stft(mixture)
torch.testing.assert_close(istft(spectrum), mixture)  # nothing is lost
library = STFT(1024, 256)(mixture)
torch.testing.assert_close(spectrum, library, atol=1e-4, rtol=0)

# %% mystnb={"figure": {"caption": "Spectrograms, in which darker is louder. In the players, brighter is louder. A sung note is a stack of horizontal lines, a drum hit is a vertical line, and the bass stays near the bottom."}, "image": {"alt": "Spectrograms of the mixture, the vocals, the drums and the bass."}} tags=["hide-input"]
show.spectrograms(
    {
        "": {k: clips[k] for k in ("mixture", "vocals")},
        " ": {k: clips[k] for k in ("drums", "bass")},
    },
    rate,
)

# %% [markdown]
# ## A mask says what to keep
#
# A *mask* holds one number for each bin of each frame, usually between 0 and 1: the share to keep for one source.
#
# Since we know the true stems, we can compute each one's share of all their magnitudes. That is the *ideal ratio mask*. It needs the answer, so it only shows what a mask could achieve.

# %%
magnitudes = stft(stems).abs()  # [source, frame, bin]
masks = magnitudes / (magnitudes.sum(0) + 1e-8)

# %% mystnb={"figure": {"caption": "Two ideal ratio masks. Yellow bins are kept, and dark blue ones are removed."}, "image": {"alt": "The ideal ratio masks of the vocals and of the drums, over time and frequency."}} tags=["hide-input"]
axes = show.panels(1, 2, 2.6, sharey=True)
place = dict(origin="lower", aspect="auto", extent=(0, 4, 0, rate / 2000))
for each, name, mask in zip(axes, names, masks, strict=False):
    image = each.imshow(mask.T, "cividis", vmin=0, vmax=1, **place)
    each.set(title=name, xlabel="Time (s)")
axes[0].set_ylabel("Frequency (kHz)")
_ = axes[0].figure.colorbar(image, ax=axes, label="Share that is kept")

# %% [markdown]
# ## Back to sound
#
# Multiply the mixture's STFT by a mask, and invert it. The result is an *estimate*, and the true stem is its *target* or *reference*.
# The estimate keeps the mixture's phase, so even the ideal mask leaves some error.
#
# In a real separator, a neural network guesses the masks from the mixture. This book comes with a small trained one, named `music`.

# %%
ideal = istft(masks * spectrum)  # [source, time]
learnt = separate(models.load("music"), mixture[None], rate)[:, 0]

# %% [markdown]
# Switch between the two estimates of the vocals. The network leaves more of the band behind the voice. **Residual** plays the error alone.

# %% tags=["hide-input"]
versions = {"reference": stems, "ideal mask": ideal, "network": learnt}
groups = {
    name: {"mixture": mixture} | {k: v[place] for k, v in versions.items()}
    for place, name in enumerate(names)
}
show.player(groups, rate, credit)

# %% [markdown]
# ## Making the stems add up
#
# A network's estimates need not add up to the mixture. A fixed step after it, called a *post-filter*, repairs that. The simplest is the *soft mask*,
# which is the ideal ratio mask's formula applied to the estimates. Our music models are scored after this step.
#
# Next: [How good is a separation?](scores.ipynb)
