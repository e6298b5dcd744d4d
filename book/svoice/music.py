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
# SVoice's network also learns to separate music. It gains about 2.4 dB of SDR, on vocals, drums and bass, and nothing on the stem called *other*. Our four test songs settle that mean, but no single stem.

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
# The network is stereo, each stem has its own output, and the loss is L1 on the waveform, at every scale. No filter follows it.
# The `mini` songs are mono, so each stem is [panned](../reference/data.md#Training-batches-of-music) to a place of its own. That is a cleaner cue than a real mix gives, and makes SIR and SAR [unreliable](../reference/metrics.md#BSS-Eval).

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
    hint = "Compare svoice with the reference."
    display(show.separations(clip, models, credit, "none", listen=hint))
else:
    show.say("The book has no weights for these. Set `retrain` to hear them.")

# %% [markdown]
# ## The scores

# %% tags=["hide-input"]
stems, paper = table.first.scores.sources, show.published("svoice/table8")
rows = [
    {"Model": show.label(table, name), "All": table.score(name)}
    | {stem: table.score(name, source=stem).mean for stem in stems}
    for name in ("irm", "svoice", "mixture")
]
rows += [
    {"Model": f"{name}, published", "All": row.sdr} | dict(row[list(stems)])
    for name, row in paper.drop("irm").iterrows()
]
caption = f"{show.scope(table)} SDR in dB. Brackets: 95% intervals."
display(show.grid(rows, caption), show.verdicts(table))
show.curves({"svoice": table["svoice"]})

# %% [markdown]
# The published rows are the paper's Table 8, on MUSDB18, where “All” is a median over every stem of every song. We do not train its three baselines, so its claim to beat them is **untested**.
#
# At `cpu`, the network has 64 filters of 32 samples at 16 kHz, and [the changes that speed up our speech model](benchmark.ipynb#How-this-differs-from-the-paper). At `paper`,
# it has 128 filters of 14 samples at 44.1 kHz. The paper gives no crop length or schedule for music: we take clips of 4 s, and Open-Unmix's schedule.
# Another page tries [other losses on this model](../guso/architecture.ipynb).
