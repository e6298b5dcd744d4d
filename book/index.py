# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which loss should train my separator?
#
# And how does the choice sound? This book trains one music separator with each of 18 losses, on
# the same songs from the same starting weights, and lets you hear the results. Every page with
# code is a notebook that you can run again, with your own parameters.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # smoke plays synthetic audio; the results are always the recorded ones
runs = "runs"

# %% tags=["remove-input"]
from lossbench import show

study = show.Study(preset=preset, runs=runs)
table = show.Table.load("guso")
models = study.models(table, table.ranked())
best, *_, worst = models
example = study.excerpt(song=1)
show.say(f"""Press **Play**, then switch between `{best}` and `{worst}` while it plays.
Only the loss and its learning rate differ.""")
show.separations(
    example,
    {name: models[name] for name in (best, worst)},
    study.credit(example),
)

# %% [markdown]
# ## What we found

# %% tags=["remove-input"]
pass

# %% tags=["remove-input"]
show.ranking(table, against="l2_freq")

# %% [markdown]
# These are small models, trained for about a minute each on eight songs and tested on only four.
# The intervals show how little four songs can settle. The full-size experiment is
# [one parameter away](start/rerun.md); we have not run it.
#
# ## Where to go
#
# | To | Read |
# |---|---|
# | Train two losses yourself, in a minute | [A first comparison](start/first_comparison.ipynb) |
# | Hear what a squared error misses | [Why the loss matters](guso/why.ipynb) |
# | See all 18 beside the published results, and hear eight | [The benchmark](guso/benchmark.ipynb) |
# | Use one of the losses in your own code | [Losses](reference/losses.ipynb) |
# | Split a song of your own | [Commands](reference/commands.md) |
