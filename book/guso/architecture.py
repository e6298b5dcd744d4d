# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Does a waveform model change the ranking?
#
# After a soft mask, our four test songs cannot tell. Without one, a scale-invariant loss fails: its SDR is about 9 dB lower.
#
# [The benchmark's](benchmark.ipynb) separator keeps the mixture's phase. A model that outputs waveforms must get the phase right by itself, so a loss that ignores phase might fail it. The thesis leaves this for future work.

# %% tags=["parameters"]
losses = "l2_freq,l1_time,sisdr_time"
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder
seeds = None  # such as 0,1,2
retrain = False  # True ignores the shipped records
device = "auto"  # where to run

# %%
from lossbench import show
from lossbench.papers import guso

study = show.Study.of(globals(), folds=1)

# %% [markdown]
# ## The experiment
#
# The waveform model is SVoice's network, with its own optimiser and one learning rate for all losses. A soft mask restores the mixture's phase and level, so we also score the raw outputs.

# %%
on_jumx = study.tuned(study.losses, pooled=False)
masker = study.table("guso/architecture_jumx", on_jumx)

base = guso.waveform_model(study)
conditions = {name: base.but(loss=name) for name in study.losses}
waves = study.table("guso/architecture", conditions)

unfiltered = {name: (run, "none") for name, run in conditions.items()}
raw = study.table("guso/architecture_raw", unfiltered)
show.settings(waves)

# %% tags=["hide-input"]
tables = {"jUMX": masker, "Waveform model": waves, "Its raw outputs": raw}
show.grid(
    (
        {"Loss": show.label(waves, name)}
        | {title: each.score(name) for title, each in tables.items()}
        for name in ["irm", *study.losses, "mixture"]
    ),
    "SDR in dB, with 95% intervals. The models' budgets differ, so compare within a column.",
)

# %% [markdown]
# ## Hear it
#
# These are the raw outputs.

# %% tags=["hide-input"]
study.player(waves, conditions, postfilter="none")

# %% [markdown]
# ## Verdicts

# %% tags=["hide-input"]
show.verdicts([waves, raw])

# %% [markdown]
# On this model, ignoring phase costs `l2_freq` nothing that we can measure, although [one with a complex mask](travel.ipynb#A-complex-mask-needs-a-loss-that-sees-phase) loses about 5 dB. A scale-invariant loss leaves the output free to be too loud or inverted, and SDR penalises both.
