# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Loss curves
#
# Pick any of [the benchmark's](benchmark.ipynb) 18 losses, by a click or with the arrow keys. They are in order of test SDR. Each training loss has its own units, so compare losses by their validation SDR.

# %% tags=["parameters"]
folder = None  # such as runs, after your own run of the benchmark
preset = "cpu"  # smoke shortens the last cell

# %% tags=["hide-input"]
from lossbench import show
from lossbench.papers import guso
from lossbench.show.picker import pick_curves
from lossbench.training import Run

study = show.Study.of(globals())
table = show.Table.load("guso", folder)
pick_curves(table, "l2_freq" if "l2_freq" in table else table.trained[0])

# %% tags=["remove-input"]
if "l1_freq" in table and "l1_time" in table:
    show.say(f"""The thesis's Figure 14 finds L1's training curve noisier on waveforms than on magnitudes.
    In the second half of our trainings, the mean jump between points is {guso.jitter(table, "l1_time").mean():.2%} of the curve's level
    for `l1_time`, and {guso.jitter(table, "l1_freq").mean():.2%} for `l1_freq`.""")

# %% [markdown]
# ## Train one here
#
# Those curves come from saved runs. This cell trains a short one afresh.

# %%
live = Run(
    loss="sisdr_time",
    corpus=study.available.corpus,
    steps=4 if preset == "smoke" else 150,
    validate_every=15,
    sdr_only=True,
)
show.curves({live.loss: study.results([live])})

# %% tags=["remove-input"]
if live.corpus == "embedded_music":
    show.say("That run trained on synthetic songs.")
