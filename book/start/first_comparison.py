# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A first comparison
#
# This page trains two small separators, which differ only in their loss. Both train on the machine
# that runs the page, in under a minute.

# %% tags=["parameters"]
losses = "l2_freq,l1_mask"  # any of the names in the catalogue
steps = None  # by default 300, or the smoke preset's few
folds = 1  # for a quick page; None cross-validates a few songs
preset = "cpu"
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
seeds = 0  # a list, such as "0,1,2"
retrain = True  # so that nothing comes from the book's records
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from lossbench import show

if not steps and preset != "smoke":
    steps = 300
study = show.Study.of(globals())

# %% [markdown]
# ## Describe, then train
#
# A `Run` describes one training completely. For a given seed, runs start from the same weights
# and see the same batches, so the loss is the only thing that differs.

# %%
conditions = {name: study.available.but(loss=name) for name in study.losses}
table = study.table("first_comparison", conditions)

# %% [markdown]
# The records and the models are now in `runs/`. Run the cell again and it returns at once;
# interrupt it, and it resumes.
#
# ## Look
#
# Each loss has its own units, so their curves cannot be compared. Compare their
# [SDR](../basics/scores.ipynb) on the validation song.

# %%
show.curves({name: table[name] for name in study.losses})

# %% [markdown]
# The test songs give the score. The *floor* returns a quarter of the mixture as each stem,
# and the *ceiling* is a mask that knows the true stems.

# %%
show.scores(table, against=study.losses[0])

# %% [markdown]
# ## Listen

# %%
models = study.models(table, study.losses)
example = study.excerpt(like=models[study.losses[0]])
show.separations(example, models, study.credit(example))

# %% [markdown]
# ## What to try next
#
# One seed can mislead: set `seeds = "0,1,2"`, and the intervals include the luck of training
# too. Then swap in other [losses](../reference/losses.ipynb) or [your own](own_loss.ipynb).
