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
# On a corpus twenty times the size of our usual one, the losses on waveforms beat the usual L2 on magnitudes by about a third of a decibel, and the losses on masks lose by up to three and a half. A far stronger model keeps that order on average, though we cannot tell its lead from luck. On songs of another kind the lead is gone, and with that model it is reversed.
# The page ends with [a vocal separator for your own songs](#A-model-for-your-own-songs).
#
# Our other music results rest on six minutes of audio. [MIR-1K](../reference/data.md#MIR-1K) [(Hsu and Jang, 2010)](../references.bib#hsu2010) has 133 minutes of karaoke, and papers have used one protocol on it since [Huang et al. (2014)](../references.bib#huang2014): train on two singers, and test on 825 clips of 17 others.
# The score is [GNSDR](../reference/metrics.md#Version-3-and-GNSDR): how many decibels the voice's SDR gains over the mixture's, averaged over the clips by their length.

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
import numpy as np
import torch
from IPython.display import display
from lossbench import data as corpora
from lossbench import models, show
from lossbench.papers import mir1k, vocals
from lossbench.training import results
from lossbench.training.stored.lookup import shipped_run
from scipy import stats

study = show.Study.of(globals(), task="mir1k", folds=1)
usual = [*show.published("guso/table3").index, "sa_sdr"]
chosen = [k for k in study.losses if losses != "all" or k in usual]
small = show.Study.of(globals(), task="mir1k", folds=1)
small.use_seeds(4)  # its runs are short

# %% [markdown]
# ## The experiment
#
# The model, its budget and the soft mask after it are those of [the benchmark on the mini songs](../guso/benchmark.ipynb), which also explains the losses' names. The one new loss is [`sa_sdr`](../guso/beyond.ipynb), the SDR of all the sources together.
# Each loss's learning rate is chosen on four held-out songs of the training singers, by a search that widens, up to three times, while its best rate is at an end. Four separators with no network are the controls.

# %%
conditions = study.tuned(chosen, widen=True)
table = small.table("mir1k", conditions | mir1k.baselines(study.base))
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
# GSIR is higher with less leakage, and GSAR with fewer artefacts. The published rows are from [Huang et al. (2014)](../references.bib#huang2014): robust principal component analysis, which learns nothing, and three networks. Later systems score several decibels more.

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
# ## A stronger separator
#
# [DPCRN](../reference/models.md#DPCRN) is a small convolutional network, which learns far more from two singers than jUMX does. We train it for 4,000 steps with six losses that span the families, on sources transposed by up to six semitones.
# Runs of 600 steps choose each learning rate, on the held-out songs.
#
# Its masks are complex, so it can also correct the phase, which a loss on magnitudes leaves untrained. Each model therefore has two rows: after the soft mask, which keeps the mixture's phase, and *raw*.

# %%
families = list(mir1k.FAMILIES) if losses == "all" else chosen
long_runs = mir1k.longer(study, families)
nmf = mir1k.baselines(study.base)["nmf"]
longer = study.table("mir1k/longer", mir1k.also_raw(long_runs) | {"nmf": nmf})
usual_loss = baseline if baseline in longer else families[0]
show.settings(longer)

# %% tags=["hide-input"]
show.scores(longer, against=usual_loss, ranked=True)

# %% tags=["hide-input"]
show.verdicts(longer)

# %% [markdown]
# ## Does the ranking hold as the separator gets stronger?
#
# On average, the order of the families holds. `l2_mask` stays clearly last. The losses on waveforms stay a few tenths of a decibel ahead of `l2_freq`, but its three seeds differ too much to be sure of that. The model matters far more than the loss: it adds three decibels or more to every row, and passes the published networks of 2014.

# %% tags=["hide-input"]
mini = show.Table.load("guso")
settings = {
    "Mini songs,\njUMX": [mini, mini.beside("guso/travel_jumx")],
    "MIR-1K,\njUMX": [table],
    "MIR-1K,\nDPCRN": [longer],
}
near, far = show.panels(1, 2, 3.8, width_ratios=[3, 2])
places = [
    x[0].mean(usual_loss) - x[0].mean("mixture") for x in settings.values()
]
others = [name for name in families if name != usual_loss]
for k, name in enumerate(others):
    points = [
        (place + 0.08 * (k - 2), *each.difference(name, usual_loss)[:3])
        for place, tables in zip(places, settings.values(), strict=True)
        for each in [x for x in tables if name in x][:1]
    ]
    x, mean, low, high = np.array(points).T
    axes = far if name in mir1k.MASKS else near
    style = dict(
        marker="osD^v"[k % 5], color=f"C{k}", label=show.in_figure(name)
    )
    axes.errorbar(x, mean, [mean - low, high - mean], lw=1.2, **style)
for axes in near, far:
    axes.axhline(0, color="#666666", lw=1)
    axes.secondary_xaxis("top").set_ticks(places, settings, size=8)
    axes.set_xlabel(f"What {usual_loss} gains (dB)")
near.set_ylabel(f"Difference from {usual_loss} (dB)")
near.figure.legend(loc="outside lower center", ncols=5)
show.finish(f"""Each loss against `{usual_loss}`, after the soft mask, with paired 95% intervals.
Further right is a stronger separator. The score is the SDR of four stems on the mini songs, and
the GNSDR of the voice on MIR-1K. A loss on masks has the right panel, with its own scale.""")

# %% tags=["hide-input"]
both = [name for name in ranked if name in mini]
rest = [name for name in both if name not in mir1k.MASKS]
if len(rest) > 3:
    whole, close = (
        stats.spearmanr([[mini.mean(k), table.mean(k)] for k in each]).statistic
        for each in (both, rest)
    )
    show.say(f"""With jUMX, the rank correlation between the two corpora is {whole:.2f} over all
    {len(both)} losses, and {close:.2f} without those on masks.""")

# %% [markdown]
# ## On songs of another kind
#
# The same models, with no more training, on [seven electronic songs](../reference/data.md#The-CC0-songs). Their clips are mixed and scored as MIR-1K's are, and the intervals resample the songs. First come jUMX's three best losses, and then DPCRN's six.

# %%
best = dict.fromkeys([*ranked[:3], baseline])
trials = {name: mir1k.on_other_songs(conditions[name]) for name in best}
trials["nmf"] = mir1k.on_other_songs(nmf)
elsewhere = study.table("mir1k/other_songs", trials)
trials = {name: mir1k.on_other_songs(run) for name, run in long_runs.items()}
trials["nmf"] = mir1k.on_other_songs(nmf)
longer_elsewhere = study.table("mir1k/longer_other_songs", trials)

# %% tags=["hide-input"]
display(show.scores(elsewhere, against=baseline))
display(show.scores(longer_elsewhere, against=usual_loss, ranked=True))
display(show.verdicts(elsewhere))
show.verdicts(longer_elsewhere)

# %% [markdown]
# The lead does not carry over. With jUMX we cannot tell the losses apart, and **with DPCRN, `l2_freq` clearly beats the losses on waveforms**.
# DPCRN's own advantage is gone too, and three of its rows fall under NMF. It takes some of these voices for instruments, and drops them whole. Two singers of karaoke may be too few to learn from, but we have not tested that cause.
#
# MIR-1K's audio is for research alone, so the player has one of these songs: a stretch that goes well, and one that does not.

# %% tags=["hide-input"]
clip, credit = mir1k.song_to_play(preset)
heard = study.models(longer, [k for k in longer.ranked() if k in long_runs])
easy, _ = mir1k.song_to_play(preset, 9)
groups = {
    title: {"mixture": each.mixture, "reference": each.sources[0]}
    | {name: show.matched(each, heard[name])[0] for name in list(heard)[:4]}
    for title, each in (("voice kept", easy), ("voice dropped", clip))
}
listen = "In the second stretch, each model's voice is far quieter than the reference."
if "synthetic" in credit:
    groups, listen = {"vocals": groups["voice dropped"]}, ""
if heard:
    display(show.player(groups, 16000, credit, listen=listen))

# %% [markdown]
# ## A model for your own songs
#
# ```sh
# lossbench separate song.mp3 --model vocals
# ```
#
# This writes `vocals.wav` and `accompaniment.wav`, which have the song's rate and channels, and add up to it. The model `vocals` is a larger DPCRN, trained on [all our songs together](../reference/data.md#The-pooled-songs), and is [for non-commercial research](../reference/models.md#The-shipped-weights).
# We test it on 13 excerpts of professionally mixed songs, which it did not train on. It is the third model that we scored there, so its figure may flatter it a little: on the validation songs it is no better than the second, which trained less. Beside it are our four-stem model `music`, and six full-size systems of 2018 [(Ward et al., 2018)](../references.bib#ward2018sisec).

# %% tags=["hide-input"]
run = shipped_run("vocals")
filters = [run.oracle(k) for k in ("median_kernel", "nearest_neighbour")]
gain, *others = (each.test_score for each in results([run, *filters]))
show.say(f"""In its record, which has one seed and is at 16 kHz, `vocals` improves the SI-SNR of
those excerpts' vocals by {gain:.2f} dB. The better of two filters that learn nothing gains {max(others):.2f} dB.""")
try:
    rated = corpora.rated_songs("sisec18", download=preset != "smoke")
except corpora.Unavailable:
    show.say("The excerpts are not at hand, so the other systems are left out.")
else:
    systems = vocals.against_full_size(rated, ["vocals", "music"])
    systems.remarks = (
        "In mono at 44.1 kHz, with intervals over the excerpts.",
    )
    display(show.scores(systems, against="vocals", ranked=True))

# %% [markdown]
# It clearly beats `music`, and lies among the systems of 2018, though 13 excerpts rank those only roughly. Here it is on that second stretch, from a song that it did not train on. It did hear six others by the same act, so this is an easy case.

# %% tags=["hide-input"]
voice, rest = clip.sources[:1], clip.sources[1:].sum(0, keepdim=True)
two_stems = clip._replace(sources=torch.cat([voice, rest]))
show.separations(two_stems, {"vocals": models.load("vocals")}, credit)

# %% [markdown]
# ## Limits
#
# - Even the stronger model is small, and trains for minutes on two singers. It differs from jUMX in its optimiser and its transposition too, so the plot shows a trend, and no single cause.
# - The songs that chose the rates have the training singers' voices, so that choice cannot see how a model carries over to new ones.
# - DPCRN's seeds ran on two kinds of CPU, whose rounding alone can move a run by a tenth of a decibel or two.
# - Nobody has rated these models' sound.
#
# To put a loss of your own through the same protocol, against these records:
#
# ```sh
# lossbench compare mine.py:my_loss l2_freq l1_time --data mir1k
# ```
#
# Next: [Adversarial PIT: a second network judges the sounds](../adversarial_pit/idea.ipynb)
