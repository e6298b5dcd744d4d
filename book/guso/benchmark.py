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
# SI-SDR on the waveform scores highest, about a third of a decibel above the usual L2 on magnitudes, which among 18 losses could be luck. The one large mistake is a loss on the masks, which costs more than a decibel.
#
# This page runs [the experiment](why.ipynb) of [Gusó (2020)](../references.bib#guso2020) on a small [jUMX](../reference/models.md), and [the next](curves.ipynb) has its loss curves. We follow the thesis, and not its later [conference paper](https://arxiv.org/abs/2202.07968).
#
# The endings `_mask`, `_freq` and `_time` name [the stage that a loss measures](why.ipynb#The-idea), and the [catalogue](../reference/losses.ipynb) has every formula.
#
# | Name | What it measures |
# |---|---|
# | `l1_`, `l2_`, `log_` | The absolute error, the squared error, and either in decibels |
# | `sisdr_` | SI-SDR, which ignores the estimates' overall level |
# | `sdsdr_time` | Scale-dependent SDR, which also penalises quiet estimates |
# | `psa`, `snr_psa` | The phase-sensitive approximation: the error from the magnitude that best suits the mixture's phase; and that as a ratio |
# | `dissimilarity` | `l2_freq`, minus a reward for being far from the other sources |
# | `cross_entropy` | How well the masks name each bin's loudest source |
# | `multi_stft` | The error in the waveform's spectrograms, at three resolutions |

# %% tags=["parameters"]
losses = "all"  # the thesis's 18; or such as l2_freq,log_l1_freq
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default three, or two in each fold
folds = None  # by default three, for a few songs; 1 keeps the usual splits
pooled = True  # pool the batch inside logarithms and ratios
learning_rates = None  # to search; by default 1e-3,3e-3,1e-2 at cpu
widen = True  # search on beyond a rate that wins at an end
retrain = False  # True ignores the shipped records
device = "auto"  # where to run

# %%
import pandas as pd
from lossbench import show
from lossbench.papers import guso
from lossbench.study.search import winner
from scipy import stats

study = show.Study.of(globals())
thesis_rates = show.published("guso/table3").learning_rate
chosen = [k for k in study.losses if losses != "all" or k in thesis_rates]

# %% [markdown]
# ## The experiment
#
# Every loss gets the same search for a learning rate, judged by validation SDR; at `paper` it takes the thesis's rate. It is then [cross-validated](../reference/metrics.md#Cross-validation), with two seeds in each of three folds.
# Logarithms and ratios [pool the batch](ablations.ipynb#Pooling-the-batch), as in the thesis's code. Every model is scored after a soft mask.
# The control is a *fixed equaliser*: one filter for each source, from that source's average spectrum.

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
# These models span the ranking. The mixture's button scores it at full level, while the tables' floor is a quarter of the mixture, which scores higher.

# %% tags=["hide-input"]
kept = study.models(table, ranked)
places = [k * (len(kept) - 1) // 4 for k in range(5)]  # evenly spaced
study.player(table, [name for k, name in enumerate(kept) if k in places])

# %% [markdown]
# ## The ranking
#
# Some songs are easier than others, so judge by the paired differences, which cancel much of that. The published values are the thesis's Table 4, from a far larger model: compare the order, and not the levels.

# %% tags=["hide-input"]
baseline = "l2_freq" if "l2_freq" in table else ranked[0]
thesis = show.published("guso/table4")
show.ranking(table, against=baseline)
show.scores(table, thesis, against=baseline, ranked=True)

# %% tags=["hide-input"]
show.scores(table, thesis, by_source=True, ranked=True)

# %% [markdown]
# The two rankings put the losses on masks near the bottom, and agree on little else. One cause is [the filter after the model](stereo.ipynb).

# %% tags=["hide-input"]
theirs = thesis.sdr.reindex(ranked).dropna()
if len(theirs) > 3:
    rho = stats.spearmanr(theirs, [table.mean(name) for name in theirs.index])
    show.say(f"""Spearman's rank correlation is **{rho.statistic:.2f}**
    (p = {rho.pvalue:.2g}), where 1 is the same order and 0 is no relation.""")

# %% [markdown]
# ## Leakage or artefacts?
#
# SDR lumps two faults together. SIR measures how little of the other sources leaks in, and SAR how little the separator adds that was in none of them. The losses on waveforms leak less than the baseline, and have more artefacts. A high SAR is easiest for a model that removes little.

# %% tags=["hide-input"]
if not study.base.sdr_only:
    show.faults(table, against=baseline)

# %% [markdown]
# ## Verdicts
#
# A claim about a group of losses takes the group's mean. Only the best loss's interval allows for the number of comparisons.

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# ## Learning rates
#
# The later columns are validation SDR in dB, from seed 0. The ranking uses the best of the first three rates. Where that was the highest or the lowest, we searched on as a check.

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
    show.say(f"""The wider search prefers another rate for {len(moved)} losses.
    With one seed and no cross-validation, that changes their test SDR by {mean} dB on average, and by {most} dB at best.""")

# %% [markdown]
# ## How this differs from the thesis
#
# | | Our runs: `cpu` | Full size: `paper` |
# |---|---|---|
# | Songs for training, validation, test | 9, 1 and 3 in each fold, each under a minute | 86, 14 and 50 from MUSDB18 |
# | Audio | 16 kHz mono, stems of equal loudness | 44.1 kHz stereo |
# | Model | 2 LSTM layers of 128; STFT 1024/512 | 3 layers of 1024; STFT 4096/1024 |
# | Training | 1,200 steps of 8 × 2 s | Up to 344,000 steps of 16 × 6 s |
# | Schedule | Warm-up, then cosine decay | Decay on a plateau, and early stopping |
# | Checkpoint | The last | The best in validation SDR |
# | One number for a loss | The mean over songs | The median |
# | Weight decay | None | 1e-5 |
# | After the model | Soft mask | Wiener filter |
#
# At both presets, validation goes by SDR, and not by each loss's own value. The thesis's code sums some losses over the four sources, and we average them, so a given weight decay is four times as strong here. The catalogue says [how we read ambiguous formulas](../reference/losses.ipynb#Where-we-had-to-choose).
#
# ## What to try next
#
# - [Other seeds](../start/rerun.md): `-p losses l2_freq,log_l1_freq -p seeds 7,8,9`.
# - One split, with no pooling, which is also recorded: `-p folds 1 -p pooled False`.
# - [Full size](../start/full_size.md): `-p preset paper -p data ~/musdb18hq`.
