# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The benchmark: 18 losses, one model
#
# For a small model that masks a spectrogram, SI-SDR on the waveform scores highest, about a third of a decibel above the usual L2 on magnitudes, which among 18 losses could be luck. Most other losses are within
# a quarter of a decibel of that baseline. The one large mistake is to compute the loss on the masks, which costs more than a decibel, and leaves the model little better than a fixed equaliser.
#
# A new loss usually arrives together with a new model and new data, so it is hard to say what the
# loss contributed. {cite:t}`guso2020` held all else still, and trained one separator with each
# of 18 losses. We repeat that at a small scale, with six runs a loss and nine test songs. The thesis later became [a conference paper](https://arxiv.org/abs/2202.07968), but we follow the thesis.
#
# The separator is [jUMX](../reference/models.md), a small LSTM network. From the mixture's STFT $X$, it predicts a mask
# $\hat M_k$ for each of four sources: vocals, drums, bass and other. A loss may look at
# [any of three stages](why.ipynb#a-map-of-the-losses):
#
# $$\hat M_k \quad\longrightarrow\quad \hat A_k = \hat M_k |X|
# \quad\longrightarrow\quad \hat s_k = \operatorname{iSTFT}(\hat M_k X)$$
#
# The [catalogue](../reference/losses.ipynb) has every formula. In short, `_mask`, `_freq` and
# `_time` name the three stages. `l1` is the absolute error, `l2` the squared error, and `log_` takes either in decibels. The other names are these:
#
# | Name | What it measures |
# |---|---|
# | `sisdr_` | [SI-SDR](../basics/scores.ipynb#si-snr-ignores-the-level), which ignores the estimates' overall level |
# | `sdsdr_time` | Scale-dependent SDR: the plain SDR, with an extra penalty for estimates that are too quiet |
# | `psa`, `snr_psa` | The phase-sensitive approximation. Its target is the magnitude that would best rebuild the source with the mixture's phase. `snr_psa` takes the error as a ratio in decibels |
# | `dissimilarity` | `l2_freq`, minus a reward for being far from the other sources |
# | `cross_entropy` | How well the masks name the loudest source in each bin |
# | `multi_stft` | The error in the magnitudes of new spectrograms of the waveform, at three resolutions |

# %% tags=["parameters"]
losses = "all"  # the thesis's 18; or such as l2_freq,log_l1_freq
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default three, or two in each fold
folds = None  # by default three, for a few songs; 1 keeps the usual splits
pooled = True  # pool the batch inside logarithms and ratios, as the thesis does
learning_rates = None  # to search; by default 1e-3,3e-3,1e-2 at cpu
widen = True  # as a check, search on beyond a rate that wins at an end
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import pandas as pd
from lossbench import show
from lossbench.papers import guso
from lossbench.separate import separate
from lossbench.study.search import winner
from lossbench.training import Run
from scipy import stats

study = show.Study.of(globals())
thesis_rates = show.published("guso/table3").learning_rate
chosen = [k for k in study.losses if losses != "all" or k in thesis_rates]

# %% [markdown]
# ## The experiment
#
# Every loss gets the same search for a learning rate, judged by SDR on validation data. With its best rate, each loss is then [cross-validated](../reference/metrics.md#cross-validation): it trains with two seeds on each of three sets of songs, and is tested on the songs that were left out.
# Losses with a logarithm or a ratio [average their error over the batch first](pooling.ipynb), as in the thesis's code. Every model is scored after a [soft mask](../basics/masks.ipynb#making-the-stems-add-up), which makes its stems add up to the mixture.
# The *fixed equaliser* is a control with no network: one unchanging filter for each source, from that source's average spectrum.
# At `paper`, each loss takes the rate that the thesis's own search found.

# %%
study.use(model="jumx", objective="supervised")
conditions = {
    name: guso.at_published_rate(run, learning_rates)
    for name, run in study.tuned(chosen, pooled=pooled).items()
}
control = {"equaliser": study.base.oracle("equaliser")}
table = study.table("guso", conditions | control)
ranked = table.ranked()
show.settings(table)

# %% [markdown]
# ## Hear it
#
# These models span the ranking, from the highest SDR to the lowest. [The leaderboard](../leaderboard.ipynb) plays seven.
#
# The mixture's button scores it at its full level. The floor in the table is a quarter of the mixture, which scores higher.

# %% tags=["hide-input"]
kept = study.models(table, ranked)
places = [k * (len(kept) - 1) // 4 for k in range(5)]  # evenly spaced
study.player(table, [name for k, name in enumerate(kept) if k in places])

# %% [markdown]
# ## The ranking
#
# This is our version of the thesis's Figure 13. The intervals on the left are wide, because some songs are
# easier than others. On the right, each loss is compared with the baseline on the same songs and
# seeds, which cancels much of that: judge differences there.

# %% tags=["hide-input"]
baseline = "l2_freq" if "l2_freq" in table else ranked[0]
show.ranking(table, against=baseline)

# %% [markdown]
# The same as numbers, beside the thesis's Table 4. Its values are from a model about 70 times
# larger, on MUSDB18, so compare the order and not the levels.

# %% tags=["hide-input"]
thesis = show.published("guso/table4")
show.scores(table, thesis, against=baseline, ranked=True)

# %% [markdown]
# Here is each source by itself. In our runs, the stem called *other* scores lowest.

# %% tags=["hide-input"]
show.scores(table, thesis, by_source=True, ranked=True)

# %% [markdown]
# ## Do the two rankings agree?
#
# They hardly do. Both put the losses on masks near the bottom, and they agree on little else. One cause is the filter after the model: [in stereo, with the thesis's Wiener filter](stereo.ipynb), they agree far better.

# %% tags=["hide-input"]
ours = pd.Series(
    {name: table.score(name).mean for name in ranked}, name="Measured SDR (dB)"
)
theirs = thesis.sdr.reindex(ranked).dropna()
theirs = theirs.rename("Published SDR on MUSDB18 (dB)")
show.scatter(table, theirs, ours)
if len(theirs) > 3:
    rho = stats.spearmanr(theirs, ours[theirs.index])
    show.say(f"""Over {len(theirs)} losses, Spearman's rank correlation is
    **{rho.statistic:.2f}** (p = {rho.pvalue:.2g}), where 1 is the same order and 0 is no relation.""")

# %% [markdown]
# ## Verdicts
#
# We put each finding of the thesis as a claim that some losses score above others. When a claim compares groups of losses, we average each group. The claims on leakage and on training curves are about its Figures 15 and 14, which come below. The last two are our own.

# %% tags=["hide-input"]
show.verdicts(table)

# %% tags=["hide-input"]
plain, logs = ["l1_time", "l2_time"], ["log_l1_time", "log_l2_time"]
if all(name in table for name in plain + logs):
    show.say(f"""The logarithmic waveform losses are `log_l1_time`, `log_l2_time`,
    `sisdr_time` and `sdsdr_time`. The logarithm alone, which turns `l1_time` and
    `l2_time` into the first two, changes the SDR by
    {table.difference(logs, plain):+} dB.""")

# %% [markdown]
# Only the interval of the best loss allows for the number of comparisons.
#
# ## Leakage or artefacts?
#
# SDR lumps two faults together. SIR measures how little of the other sources leaks in, and SAR
# how little the separator adds that was in none of them. In our runs, the losses on waveforms leak
# less than the baseline does, and have more artefacts.

# %% tags=["hide-input"]
if not study.base.sdr_only:
    show.faults(table, against=baseline)
    sir, sar = (
        pd.Series({name: table.score(name, metric).mean for name in ranked})
        for metric in ("sir", "sar")
    )
    show.say(f"""On average, `{sir.idxmax()}` leaks the least and `{sir.idxmin()}`
    the most. `{sar.idxmax()}` has the
    fewest artefacts, which is easiest for a model that removes little.""")

# %% [markdown]
# The thesis's Figure 15 makes a similar point with the vocals of its three best losses. The true
# vocals are in colour, over each estimate in grey: any grey that shows is sound that should not be there.

# %% tags=["hide-input"]
trio = [k for k in ("l2_freq", "sisdr_freq", "log_l1_freq") if k in table]
if models := study.models(table, trio):
    model = next(iter(models.values()))
    song = study.excerpt(song=2, seconds=15, like=model)
    rate = model.sample_rate
    vocals = {
        name: separate(each, song.mixture, rate)[0]
        for name, each in models.items()
    }
    show.waveforms(vocals, rate, source="vocals", over=song.sources[0])
    show.say(study.credit(song))

# %% [markdown]
# ## Learning rates
#
# What our search found, beside the thesis's Table 3. The later columns are validation SDR in dB,
# from seed 0 alone. The ranking uses the best of the first three rates. Where that was the highest or the lowest, we searched on, until the best rate lay inside the grid.

# %% tags=["hide-input"]
searched = {}
if len(study.learning_rates) > 1:
    searched = study.search(
        chosen, pooled=pooled, widen=show.flag("widen", widen)
    )
show.grid(
    {
        "Loss": name,
        "Used": f"{run.learning_rate:g}",
        "Published": thesis_rates.map("{:g}".format).get(name),
    }
    | {
        f"At {each.run.learning_rate:g}": each.validation_score
        for each in searched.get(name, [])
    }
    for name, run in conditions.items()
)

# %% tags=["remove-input"]
wider = {
    name: conditions[name].but(learning_rate=winner(records).run.learning_rate)
    for name, records in searched.items()
}
if moved := [name for name in wider if wider[name] != conditions[name]]:
    pairs = (study.results([conditions[name], wider[name]]) for name in moved)
    gains = pd.Series(new.test_score - old.test_score for old, new in pairs)
    mean, most = (
        f"{x:+.2f}".replace("-", "−") for x in (gains.mean(), gains.max())
    )
    show.say(f"""The wider search prefers another rate for {len(moved)} of these {len(conditions)} losses.
    On the usual split's test songs, with one seed, that changes their SDR by {mean} dB on average,
    and by {most} dB at best. We have not cross-validated them at those rates.""")

# %% [markdown]
# In the thesis, L1 and L2 on waveforms were unstable at the usual rate, so they got a far lower
# one, and they ranked near the bottom. [A later page](waveform_losses.ipynb) tests whether the low rate caused their low scores.
#
# ## Loss curves
#
# Here is how every loss's model improves on the validation song.

# %% tags=["hide-input"]
show.validation(table, [ranked[0], baseline, ranked[-1]])

# %% [markdown]
# The thesis's Figure 14 finds L1's training curve noisier on waveforms than on magnitudes. We
# measure noise as the typical jump from one point to the next, relative to the curve's level, in
# the second half of training.

# %% tags=["hide-input"]
if "l1_freq" in table and "l1_time" in table:
    show.curves({name: table[name] for name in ("l1_freq", "l1_time")})
    show.say(f"""The jumps are {guso.jitter(table, "l1_time").mean():.2%} on waveforms and
    {guso.jitter(table, "l1_freq").mean():.2%} on magnitudes. [The verdict](#verdicts) is above.""")
else:
    show.curves({name: table[name] for name in ranked[:3]})

# %% [markdown]
# ## Train one here
#
# The results above are read from saved runs. This cell trains a short one afresh.

# %%
live = Run(
    loss=ranked[0],
    corpus=study.available.corpus,
    data=study.base.data,
    steps=4 if preset == "smoke" else 150,
    validate_every=15,
    sdr_only=True,
)
show.curves({live.loss: study.results([live])})

# %% tags=["remove-input"]
if live.corpus == "embedded_music":
    show.say("That run trained on synthetic songs.")

# %% [markdown]
# ## How this differs from the thesis
#
# | | Our runs: `cpu` | Full size: `paper` |
# |---|---|---|
# | Songs for training, validation, test | 9, 1 and 3 in each of three folds, each under a minute | 86, 14 and 50 from MUSDB18 |
# | Audio | 16 kHz mono, stems of equal loudness | 44.1 kHz stereo |
# | Model | 2 LSTM layers of 128; STFT 1024/512 | 3 layers of 1024; STFT 4096/1024 |
# | Training | 1,200 steps of 8 × 2 s | Up to 344,000 steps of 16 × 6 s |
# | Schedule | Warm-up, then cosine decay | Decay on a plateau, and early stopping |
# | Checkpoint | The last | The best in validation SDR |
# | One number for a loss | The mean over songs | The median |
# | Weight decay | None | 1e-5 |
# | After the model | Soft mask | Wiener filter |
#
# At both presets:
#
# - Validation goes by SDR, and not by each loss's own value.
# - The thesis's code sums some losses over the four sources, and we average them. Those losses are four times smaller here, so a given weight decay is four times as strong.
# - The thesis leaves a few formulas ambiguous. The catalogue says [how we read them](../reference/losses.ipynb#where-we-had-to-choose).
#
# ## What to try next
#
# - Other seeds: `papermill book/guso/benchmark.ipynb out.ipynb -p losses l2_freq,log_l1_freq -p seeds 7,8,9`. Each `-p` sets [a parameter of the notebook](../start/rerun.md).
# - One split of the songs, with every loss per example: `-p folds 1 -p pooled False`. The book has those records too.
# - A ranking at the wider search's rates: `-p learning_rates 0.003,0.01,0.03,0.1`.
# - The full experiment, [on a GPU](../start/full_size.md): `-p preset paper -p data ~/musdb18hq`.
