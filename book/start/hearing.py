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
# Losses disagree about which damage matters. Two estimates can have the same squared error, and another loss can rate one of them far worse. Here we damage a clip in
# seven ways, and measure how strongly each loss responds.
#
# Each loss has its own unit, so we cannot compare their values directly. Instead we compare every kind of damage with one yardstick, which we call *plain error*: added noise that has the same
# spectrogram as the source. We turn that noise up or down until the loss has the same value as it has for the damage, and report the noise's level. For example, −10 dB means that the loss rates the damage as it rates
# noise 10 dB below the source. We call a loss *deaf* to a damage if that level is −50 dB or lower.

# %% tags=["parameters"]
losses = "all"  # or names, sums and your own, such as l2_freq,mine.py:my_loss
preset = "cpu"  # smoke plays synthetic audio
song = 2  # which test song

# %% tags=["remove-cell"]
# Install lossbench if it is missing, as it is on Colab.
import importlib.util
import os
import subprocess
import sys

if not importlib.util.find_spec("lossbench"):
    address = os.environ.get("LOSSBENCH_REPOSITORY", "")
    if not address:
        raise RuntimeError("Install lossbench, or set LOSSBENCH_REPOSITORY")
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, f"git+{address}"], check=True)
    importlib.invalidate_caches()

# %% tags=["hide-input"]
from lossbench import check, show
from lossbench.distortions import KINDS
from lossbench.show import widgets

study = show.Study(losses=losses, preset=preset)
show.grid({"Damage": kind, "What is done": how} for kind, how in KINDS.items())

# %% [markdown]
# ## The map
#
# Each error is 10 dB below its source, but for the flipped polarity, which is 6 dB above. A cell says how much more, or less, a loss
# penalises it than the squared error does. So `l2_time` is zero throughout.

# %% tags=["hide-input"]
audits = [check(name) for name in study.losses]
show.hearing_map(audits)
show.say(f"""This is `lossbench check` on each loss, on synthetic music:
{sum(each.passed for each in audits)} of the {len(audits)} pass. Time and memory are for a forward and a backward pass
over two examples of four one-second sources, on the machine that ran this page.""")

# %% [markdown]
# Deafness can be a virtue or a trap. A scale-invariant loss lets the outputs drift to any level, and
# [needs a filter after the model](../guso/ablations.ipynb). One that is deaf to polarity suits a model that masks magnitudes, and leaves
# a waveform model's sign free, though `l2_freq` [did no worse there](../guso/architecture.ipynb). The losses on masks are deaf to gain only here, where
# their masks are worked out from waveforms.
#
# ## Hear it
#
# Choose a damage, press **Play**, and move the slider. You hear the vocals. The bars are each loss's level of plain error, for all four stems.

# %% tags=["hide-input"]
example = study.excerpt(song, seconds=1 if preset == "smoke" else 2.5)
sources = example.sources.transpose(0, 1)  # mono, as [1, source, time]
scales = show.scales(sources, study.losses)
show.distortions(sources, scales, study.credit(example))

# %% [markdown]
# In JupyterLab, this cell gives a slider that computes any amount afresh:

# %%
widgets.distorter(sources, scales, study.credit(example))
