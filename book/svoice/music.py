# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The same network on music
#
# SVoice's network also learns to separate music. Over three short runs, it gains about 2.4 dB of SDR, all of it on vocals, drums and bass, and none on the stem called *other*. It was tested on only four songs, and had some help: each stem was placed at its own stereo position.
#
# The paper ends by training SVoice on music. The input and the outputs are stereo, each of the four stems has its
# own output, and the loss is L1 on the waveform, which we take at every scale. There is no identity loss.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18 folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default, as recorded
folds = 1  # keeps the usual splits; 3 cross-validates
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
from IPython.display import display
from lossbench import show
from lossbench.papers import svoice

study = show.Study.of(globals(), task="music")

# %% [markdown]
# ## The experiment
#
# The `mini` songs are mono, so each stem is [panned](../reference/data.md#training-batches-of-music) to a place of its own. That is a
# cleaner cue than a real mix gives. Like the paper, we score the network's own outputs, with no filter after it.
# We show only the SDR: on panned stems, the SIR and the SAR are [unreliable](../reference/metrics.md#bss-eval).

# %%
run = svoice.on_music(study.base, study.given_batch_size)
conditions = {"svoice": study.lasting(run, 3000)}
table = study.table("svoice/table8", conditions)
show.settings(table)

# %% [markdown]
# ## Hear it
#
# The mixture's button scores it at its full level. The floor in the table is a quarter of the mixture, which scores higher.

# %% tags=["hide-input"]
if models := study.models(table, conditions):
    clip, credit = study.credited_excerpt(table.first.run, 1)
    display(show.separations(clip, models, credit, postfilter="none"))
else:
    show.say("The book has no weights for these. Set `retrain` to hear them.")

# %% [markdown]
# ## The scores

# %% tags=["hide-input"]
stems, paper = table.first.scores.sources, show.published("svoice/table8")
rows = (
    {"Ours": show.label(table, name), "Mean": table.score(name)}
    | {stem: table.score(name, source=stem).mean for stem in stems}
    for name in ("irm", "svoice", "mixture")
)
display(
    show.grid(rows, f"{show.scope(table)} SDR in dB. Brackets: 95% intervals.")
)
rows = (
    {"Published": name, "All": row.sdr} | {stem: row[stem] for stem in stems}
    for name, row in paper.rename({"irm": "ideal ratio mask"}).iterrows()
)
show.grid(
    rows,
    "The paper's Table 8, on MUSDB18. “All” is a median over every stem of every song.",
)

# %% tags=["hide-input"]
display(show.verdicts(table))
show.curves({"svoice": table["svoice"]})

# %% [markdown]
# In our runs, the stem *other* scores a little lower than it does with no separation. Four songs settle the mean over the stems, but no single stem.
# The published ideal mask's bass, below three trained models, may be a misprint.
#
# The paper also claims to beat its three baselines, most of all on vocals. We do
# not train them, so that claim is **untested**.
#
# At `cpu`, the network has 64 filters of 32 samples at 16 kHz, and [the changes that speed up our speech model](benchmark.ipynb#how-this-differs-from-the-paper). At `paper`,
# it has 128 filters of 14 samples at 44.1 kHz. The paper gives no crop length or schedule for music: we take clips of 4 s, and Open-Unmix's schedule.
#
# ## What to try next
#
# - A longer training: `-p steps 20000`.
# - [Other losses on this model](../guso/architecture.ipynb).
