# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A public benchmark: 19 losses on MIR-1K
#
# On a corpus twenty times the size of our usual one, the losses on waveforms beat the usual L2 on magnitudes by about a third of a decibel. We cannot tell that this lead carries over to songs of another kind. The losses on masks lose by up to four decibels. Our small model stays well under the published networks.
#
# Our other music results rest on six minutes of audio. [MIR-1K](../reference/data.md#mir-1k) {cite:p}`hsu2010` has 133 minutes of karaoke, and papers have used one protocol on it since {cite:t}`huang2014`: train on two singers, and test on 825 clips of 17 others.
# The score is [GNSDR](../reference/metrics.md#version-3-and-gnsdr): how many decibels the voice's SDR gains over the mixture's, averaged over the clips by their length.

# %% tags=["parameters"]
losses = "all"  # the thesis's 18 and sa_sdr; or such as l2_freq,l1_time
preset = "cpu"  # smoke, cpu, gpu or paper
data = (
    None  # a folder of MIR-1K; by default it is downloaded, if a run must train
)
seeds = None  # such as 0,1,2
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import pandas as pd
from IPython.display import display
from lossbench import show
from lossbench.papers import mir1k
from scipy import stats

study = show.Study.of(globals(), task="mir1k", folds=1)
usual = [*show.published("guso/table3").index, "sa_sdr"]
chosen = [k for k in study.losses if losses != "all" or k in usual]

# %% [markdown]
# ## The experiment
#
# The model, its budget and the soft mask after it are those of [the benchmark on the mini songs](../guso/benchmark.ipynb), which also explains the losses' names. The one new loss is [`sa_sdr`](../guso/beyond.ipynb), the SDR of all the sources together.
# Each loss's learning rate is chosen on four held-out songs of the training singers, by a search that widens, up to three times, while its best rate is at an end. Four separators with no network are the controls.

# %%
conditions = study.tuned(chosen, widen=True)
table = study.table("mir1k", conditions | mir1k.baselines(study.base))
ranked = table.ranked()
baseline = "l2_freq" if "l2_freq" in table else ranked[-1]
show.settings(table)

# %% [markdown]
# ## The ranking
#
# One singer's clips are not independent, so the intervals resample the singers, and the runs.

# %% tags=["hide-input"]
show.ranking(table, against=baseline)

# %% tags=["hide-input"]
show.scores(table, against=baseline, ranked=True)

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# ## Why the losses on masks fail
#
# `l2_mask` scores little better than NMF, and `l1_mask` no better. The learning rate is not the cause: all three trail the baseline at every rate that we tried. For those two, the search stopped at its limit while the score was still creeping up.
# A loss on masks counts a nearly silent bin as much as a loud one, and a few loud bins hold most of a song's energy. So the model spends itself on bins that hardly move the score.

# %% tags=["hide-input"]
searched = {}
if len(study.learning_rates) > 1:
    searched = study.search(chosen, widen=True)
rates = sorted(
    {x.run.learning_rate for each in searched.values() for x in each}
)
rows = (
    {"Loss": name}
    | dict.fromkeys(f"{rate:g}" for rate in rates)
    | {f"{x.run.learning_rate:g}": x.validation_score for x in searched[name]}
    for name in ranked
    if name in searched
)
show.grid(
    rows,
    "GNSDR in dB on the held-out songs, at each learning rate, from seed 0. It is "
    "far above the test's, since these songs have the training singers.",
)

# %% [markdown]
# ## Beside published systems
#
# GSIR is higher with less leakage, and GSAR with fewer artefacts. The published rows are from {cite:t}`huang2014`: robust principal component analysis, which learns nothing, and three networks. Later systems score several decibels more.

# %% tags=["hide-input"]
control = max(table.classic, key=table.mean)
ours = dict.fromkeys([ranked[0], baseline, control])
measured = [
    {"System": f"Ours: {show.label(table, name)}"}
    | {k.upper(): table.score(name, k) for k in table.rows[name].metrics}
    for name in ours
]
printed = [
    {"System": f"Published: {name}"} | row.rename(str.upper).to_dict()
    for name, row in show.published("mir1k/huang2014").iterrows()
]
show.grid([*measured, *printed], f"In dB. Ours: {show.scope(table)}")

# %% [markdown]
# Three test songs share their lyrics with a training song, and so probably its backing track. The protocol keeps them, and so do we.

# %% tags=["hide-input"]
apart = mir1k.without_shared_backing(table)
moved = [
    abs(apart.difference(k, baseline).mean - table.difference(k, baseline).mean)
    for k in ranked
]
show.say(f"""Without those {len(table.items) - len(apart.items)} clips, `{baseline}` scores
{apart.score(baseline)} dB, and no loss's difference from it moves by more than {max(moved):.2f} dB.""")

# %% [markdown]
# ## Does the ranking of the mini songs hold?
#
# Broadly. On both corpora, the losses on masks come last, and most losses on waveforms are near the top. The order among close rivals changes.

# %% tags=["hide-input"]
mini = show.Table.load("guso")
both = [name for name in ranked if name in mini]
small, large = (
    pd.Series(
        {name: each.difference(name, baseline).mean for name in both},
        name=title,
    )
    for each, title in [
        (mini, f"Mini songs: SDR against {baseline} (dB)"),
        (table, f"MIR-1K: GNSDR against {baseline} (dB)"),
    ]
)
rest = [name for name in both if name not in mir1k.MASKS]
show.scatter(table, small[rest], large[rest])
if len(rest) > 3:
    whole, close = (
        stats.spearmanr(small[k], large[k]).statistic for k in (both, rest)
    )
    show.say(f"""The rank correlation is {whole:.2f} over all {len(both)} losses. It is {close:.2f} over
    the {len(rest)} in this figure, which leaves out the losses on masks.""")

# %% [markdown]
# ## On songs of another kind
#
# The three best models and the baseline, with no more training, on [seven electronic songs](../reference/data.md#the-cc0-songs). Their clips are mixed and scored as MIR-1K's are, and the intervals resample the songs.

# %%
best = dict.fromkeys([*ranked[:3], baseline])
trials = {name: mir1k.on_other_songs(conditions[name]) for name in best}
trials["nmf"] = mir1k.on_other_songs(mir1k.baselines(study.base)["nmf"])
others = study.table("mir1k/other_songs", trials)

# %% tags=["hide-input"]
show.scores(others, against=baseline)

# %% tags=["hide-input"]
show.verdicts(others)

# %% [markdown]
# The lead does not show here: two of the three models score under the baseline, though seven songs are too few to tell.
#
# MIR-1K's audio is for research alone, so the player has one of these songs.

# %% tags=["hide-input"]
clip, credit = mir1k.song_to_play(preset)
if models := study.models(table, ranked):
    display(show.separations(clip, dict(list(models.items())[:4]), credit))

# %% [markdown]
# ## Limits
#
# - One small model, trained for a minute on two singers. A ranking may change as the separator gets stronger, and this page does not test that.
# - The songs that chose the rates have the training singers' voices, so that choice cannot see how a model carries over to new ones.
# - Nobody has rated these models' sound.
#
# To put a loss of your own through the same protocol, against these records:
#
# ```sh
# lossbench compare mine.py:my_loss l2_freq l1_time --data mir1k
# ```
