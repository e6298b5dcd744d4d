# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # What each loss hears
#
# Losses disagree about which damage matters. Losses on magnitudes ignore a flipped polarity, and scale-invariant losses ignore a wrong volume, although the squared error of the waveform penalises both.
# Here we damage a clip in seven ways, and measure how strongly each loss responds.

# %% tags=["parameters"]
losses = "all"  # or names, sums and your own, such as l2_freq,mine.py:my_loss
song = 3  # which test song
preset = "cpu"  # smoke plays synthetic audio

# %%
from lossbench import check, show
from lossbench.distortions import KINDS
from lossbench.show import widgets

study = show.Study.of(globals())

# %% tags=["hide-input"]
show.grid({"Damage": kind, "What is done": how} for kind, how in KINDS.items())

# %% [markdown]
# ## Hear it
#
# Each loss has its own unit, so we need one yardstick. We call it *plain error*: added noise that is loud wherever the source is loud. We turn that noise up until the loss minds it as much as the damage, and report its level.
# So −10 dB means "as bad as noise with a tenth of the source's energy". At −50 dB or lower, we call the loss *deaf* to the damage.
#
# Choose a damage, press **Play**, and move the slider. You hear the vocals, and the bars give each loss's level for all four stems. With `gain`, the voice only gets quieter: `l2_time`, the squared error of the waveform, objects, and the scale-invariant `sisdr_time` is deaf until nothing is left.
#
# The clip is from the song of the basics, where its quietest stem is loudest.

# %% tags=["hide-input"]
example = study.excerpt(song, seconds=1 if preset == "smoke" else 2.5)
sources = example.sources.transpose(0, 1)  # mono, as [1, source, time]
scales = show.scales(sources, study.losses)
show.distortions(sources, scales, study.credit(example))

# %% [markdown]
# In JupyterLab, this cell gives a slider that computes any amount afresh:

# %%
widgets.distorter(sources, scales, study.credit(example))

# %% [markdown]
# ## The map
#
# Now every damage has an SDR of 10 dB, except the flipped polarity, whose SDR is always −6 dB. Each number is a loss's level of plain error, less that of `l2_time`.
# So +10 means that the loss treats the damage like noise with ten times its energy. [The catalogue](../reference/losses.ipynb) defines every loss.

# %%
audits = [check(name) for name in study.losses]
show.hearing_map(audits)

# %% tags=["hide-input"]
passed = sum(each.passed for each in audits)
show.say(f"""These are measured on synthetic music, by [`lossbench check`](own_loss.ipynb), which also tests each loss for
numerical faults: {passed} of the {len(audits)} have none.""")

# %% [markdown]
# Time and memory are for a forward and a backward pass over two examples of four one-second sources, on the machine that ran this page.
#
# Being deaf to a damage matters only if the model can commit it.
#
# - A scale-invariant loss lets the outputs drift to any level, so it [needs a post-filter](../guso/ablations.ipynb) that makes them add up to the mixture.
# - Ignoring polarity is harmless in a model that masks magnitudes. A model that outputs waveforms might learn an inverted one, although [we saw no harm](../guso/architecture.ipynb).
# - The losses on masks look deaf to gain here because this test computes each mask as a source's share of all the sources, and a common gain cancels. In training they see the model's own masks.
#
# Next: [Which loss agrees with human ears?](../listeners/agreement.ipynb)
