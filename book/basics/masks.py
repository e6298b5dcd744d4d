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
# Source separation splits a recording into the sounds that were added together to make it. Most separators in this book do that in three steps.
# They turn the recording into a picture of time and frequency, scale each cell of that picture by the share that belongs to one sound, and turn the result back into audio.
# This page takes one song through those steps.

# %% tags=["parameters"]
song = 1  # which test song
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
# A *waveform* is a list of measurements of air pressure, which are called *samples*. Ours has 16,000 of them for each second, and that number is its *sample rate*.
#
# Each sound that we want back is a *source*, and their sum is the *mixture*. In music, a source's recording is also called a *stem*. The usual four are the vocals, the drums, the bass,
# and *other*, which holds every remaining instrument.

# %%
stems = example.sources[:, 0]  # [source, time]
mixture = stems.sum(0)  # [time]

# %% mystnb={"figure": {"caption": "The mixture, at the top, is the sum of the four stems below it."}, "image": {"alt": "Five waveforms, one above another: the mixture, then the vocals, drums, bass and other instruments."}} tags=["hide-input"]
clips = {"mixture": mixture} | dict(zip(names, stems, strict=True))
show.waveforms(clips, rate, source="vocals")

# %% [markdown]
# Press **Play**, and then choose another clip while it plays. Try to follow one stem inside the mixture.

# %% tags=["hide-input"]
show.player({"The song": clips}, rate, credit)

# %% [markdown]
# ## The spectrogram pulls the sources apart
#
# In the waveform, every sample holds a little of every source. But the sources rarely use the same frequency at the same moment, so they are easier to tell apart by frequency.
#
# The *Fourier transform* writes a waveform as a sum of sine waves. The *short-time Fourier transform* (STFT) does that for one short stretch after another. Each stretch is a *frame*, and each
# frequency in a frame is a *bin*. A bin holds a complex number. Its *magnitude* says how strong that sine wave is, and its *phase* says where in its cycle the wave starts.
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
# The crudest separator keeps some frequencies and drops the rest. Listen to each of these three bands, and count the instruments that it still holds.

# %%
hertz = torch.fft.rfftfreq(1024, 1 / rate)  # [bin]
bands = {
    f"{low} to {high} Hz": istft(spectrum * ((low <= hertz) & (hertz < high)))
    for low, high in ((0, 200), (200, 2000), (2000, 8000))
}

# %% tags=["hide-input"]
show.player({"Three bands": {"mixture": mixture} | bands}, rate, credit)

# %% [markdown]
# ## A mask says what to keep
#
# A better separator decides bin by bin, and anew in each frame. A *mask* holds one number for each bin, usually between 0 and 1, which is the share of that bin to keep for one source.
#
# Here we know the true stems, so we can compute a very good mask: each stem's share of all the stems' magnitudes. That is the *ideal ratio mask*. It is no real separator, because it needs the answer.
# The book's tables use it to show how much a mask could achieve.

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
# Multiply the mixture's STFT by a mask, and invert it. The result is an *estimate* of the stem. The true stem, which we compare it with, is the *target* or the *reference*.
# A mask changes only magnitudes, so the estimate keeps the mixture's phase. The stem's true phase differs from that, and so even the ideal mask leaves some error.
#
# A real separator has only the mixture, and a neural network guesses the masks from it. The code below loads the small trained network that comes with this book, whose name is `music`.

# %%
ideal = istft(masks * spectrum)  # [source, time]
learnt = separate(models.load("music"), mixture[None], rate)[:, 0]

# %% mystnb={"figure": {"caption": "The vocals, and two estimates of them."}, "image": {"alt": "Spectrograms of the mixture, the true vocals, and the vocals as estimated by the ideal mask and by a network."}} tags=["hide-input"]
show.spectrograms(
    {
        "": {"mixture": mixture, "reference": stems[0]},
        " ": {"ideal mask": ideal[0], "network": learnt[0]},
    },
    rate,
)

# %% [markdown]
# Choose the vocals, and switch between the two estimates. Listen for other instruments behind the voice, and for parts of the voice that go missing.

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
# A network's estimates need not add up to the mixture: together, they may be too loud or too quiet. A fixed step after the network, called a *post-filter*, repairs that. The simplest is the *soft mask*.
# In each bin, it divides every estimated magnitude by their sum, and multiplies the mixture by that share. It is the ideal ratio mask's formula, applied to the estimates. Our music models are scored after this step.
#
# [The next page](scores.ipynb) puts a number on what you have just heard.
