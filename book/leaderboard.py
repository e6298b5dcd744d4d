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
# Here are the 18 losses of [the music benchmark](guso/benchmark.ipynb), and the others that we also [tried on other tasks](guso/travel.ipynb). Click a column's title to sort by it. A button under a loss plays a model that was trained with it, and names the task and the model.
# No loss wins every column: those that leave the fewest holes tend to let the most leak in, as [a plain blend with the mixture](adversarial_pit/holes.ipynb#The-cheapest-cure) does.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # smoke plays synthetic audio; the results are always the recorded ones

# %% tags=["remove-input"]
from lossbench import listeners, models, show
from lossbench.papers.guso import SETTINGS
from lossbench.training.stored.lookup import shipped_run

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
tables = {k: show.Table.load(f"guso/travel_{k}") for k in titles}
columns = {
    titles[setting]: {k: each.score(k) for k in each.trained}
    for setting, each in tables.items()
}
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

on_music = study.models(table, names) | study.models(tables["jumx"], ["sa_sdr"])
song = study.excerpt(song=1, seconds=5)

speech = show.Study.of(globals(), task="speech", folds=1)
on_speech = speech.models(tables["speech"], tables["speech"].ranked())
scores = [tables["speech"][k][0].scores.weighted("si_snr_i") for k in on_speech]
distance = sum(abs(x.mean(1) - x.mean()) for x in scores)  # for each mixture
voices = speech.excerpt(int(distance[:20].argmin()), like=on_speech["si_snr"])

events = show.Study.of(globals(), task="universal", folds=1)
longer, universal = shipped_run("universal"), models.load("universal")
(sounds,) = events.excerpts(1, seconds=3, like=universal)
on_sounds = {longer.loss: universal}

show.leaderboard(
    columns,
    song,
    on_music,
    study.credit(song),
    lower_is_better=rates,
    sources=["vocals", "drums"],
    task="music (jUMX)",
    others={
        "speech (TDCN++)": (voices, on_speech, speech.credit(voices)),
        "everyday sounds (U-Net)": (sounds, on_sounds, events.credit(sounds)),
    },
)

# %% [markdown]
# ## What the columns mean
#
# A stronger tint is better. **Show intervals** gives each score's 95% interval, and the number of runs behind it.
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
counts = {k: score.seeds for k, score in columns["Music"].items()}
most, fewest = max(counts.values()), min(counts.values())
fewer = " and ".join(f"`{k}`" for k in counts if counts[k] < most)
show.say(f"""The music scores are from only {len(table.items)} songs, in {table.folds} folds.
In the Music column, {fewer} have {fewest} runs, and the other rows have {most}.
Holes and leakage come from the first seed of each fold.""")

# %% [markdown]
# ## What the buttons play
#
# Compare losses by ear within one task, where they share the model and its training. A row has no button if the book does not ship its weights.
# The speech is a typical case: of the first 20 test mixtures, the one on which the two models score nearest to their means. The everyday sounds are the first test mixture that holds two or more.

# %% tags=["remove-input"]
shorter = tables["events"][longer.loss][0].run.steps
show.say(f"""On music and on speech, you hear the first of the runs behind that column's score.
On everyday sounds, you hear the shipped model `universal`, and not a run behind the score:
it trained for {longer.steps:,} steps, and they for {shorter:,}.""")
