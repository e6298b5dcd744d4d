# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A leaderboard of the losses
#
# Here are the 18 losses of [the music benchmark](guso/benchmark.ipynb), and the others that we also [tried on other tasks](guso/travel.ipynb). Click a column's title to sort by it, and click one of the seven that have a button to hear it on music.
# No loss wins every column: those that leave the fewest holes tend to let the most leak in, as [a plain blend with the mixture](adversarial_pit/holes.ipynb#the-cheapest-cure) does.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # smoke plays synthetic audio; the results are always the recorded ones

# %% tags=["remove-input"]
from lossbench import listeners, show
from lossbench.papers.guso import SETTINGS

study = show.Study.of(globals())
table, people = show.Table.load("guso"), listeners.recorded()
names = table.ranked()
trials = {
    k: table[k][0].run.but(trial={"spectral": True}) for k in table.trained
}
recorded = show.Study.of(globals(), preset="cpu", folds=3, seeds=0)
faults = recorded.table("guso/spectral", trials)

# %% tags=["remove-input"]
titles = {k: each.title for k, each in SETTINGS.items()} | {"jumx": "Music"}
columns = {}
for setting, title in titles.items():
    each = show.Table.load(f"guso/travel_{setting}")
    columns[title] = {k: each.score(k) for k in each.trained}
columns["Music"] = {k: table.score(k) for k in names} | columns["Music"]
rates = {"Holes, %": "hole_rate", "Leakage, %": "leak_rate"}
for title, metric in rates.items():
    columns[title] = {k: faults.score(k, metric).percent for k in names}
for question in "preference", "quality", "degradation":
    columns[f"Predicts {question}"] = {
        k: people[k][question]
        for k in [*columns["Music"], "nsim", "level"]
        if k in people
    }

models = study.models(table, names)
example = study.excerpt(song=1, seconds=5)
show.leaderboard(
    columns,
    example,
    models,
    study.credit(example),
    lower_is_better=rates,
    sources=["vocals", "drums"],
)

# %% [markdown]
# ## What the columns mean
#
# A stronger tint is better. The intervals are of 95%.
#
# | Column | Meaning |
# |---|---|
# | Music | The SDR in dB, which says how close the separated stems are to the true ones. Higher is better. Rows that are within about 0.25 dB of each other are usually not clearly different |
# | Music, complex mask | The same, for a band-split model |
# | Speech; everyday sounds | The SI-SNR improvement in dB. Higher is better. A blank cell means that we did not train that loss there |
# | Holes | On music, the share of a true stem's audible time-frequency bins that are 20 dB too quiet in its estimate. Lower is better |
# | Leakage | On music, the share of an estimate's audible bins that are 20 dB too loud. Lower is better |
# | Predicts preference, quality or degradation | How well the loss's value orders other systems' separated vocals as [listeners did](listeners/agreement.ipynb), from −1 to 1. Losses that need all the sources cannot be tested on those clips. `level` is no loss, but a control that never hears the true vocals |
#
# The first six columns describe a small model that was trained with the loss. The last three test the loss as a measure, with no training, and do not show that training with it sounds better.

# %% tags=["remove-input"]
show.say(f"The Music column: {show.scope(table)}")

# %% [markdown]
# Holes and leakage come from the first seed of each fold. [The comparison across tasks](guso/travel.ipynb) gives the runs behind the other scores.
# Names in grey have no audio, and no hole or leak rates.
