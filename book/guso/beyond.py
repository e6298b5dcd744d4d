# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Newer and learnt losses
#
# The thesis reviews more losses than it trains, and others have come into use since. Does any of them beat
# plain `l2_freq`? We cannot tell that any does. The highest of 17 losses and sums, `sa_sdr`, is about a quarter of a decibel above it, which among so many could be luck. Adding a term through a network changes almost nothing.
# Three losses are clearly worse than the baseline on this model's real mask: `ci_sdr`, `l1_complex` and `compressed_complex`.
#
# Every row has [the benchmark's](benchmark.ipynb) model, steps and three folds, so you can compare the two tables. Each has two runs in every fold, except the five slowest, which have one. There are no published values to set beside these.

# %% tags=["parameters"]
learnt = None  # the rows through a network; by default, all but at smoke
folds = None  # by default three, for a few songs; 1 keeps the usual splits
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default one or two in each fold
pooled = True  # pool the batch inside logarithms and ratios, as the thesis does
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from lossbench import show
from lossbench.papers import guso

study = show.Study.of(globals())
learnt = preset != "smoke" if learnt is None else show.flag("learnt", learnt)
pooling = {"pooled": True} if show.flag("pooled", pooled) else {}

# %% [markdown]
# ## Five newer losses
#
# | Loss | The idea |
# |---|---|
# | `sa_sdr` | One ratio for all sources together, so that a silent one cannot upset it {cite:p}`vonneumann2022` |
# | `ci_sdr` | An SDR that ignores changes of volume and of tone, and short echoes {cite:p}`boeddeker2021` |
# | `l1_snr` | An SNR in the L1 norm, on the waveform and the complex STFT {cite:p}`watcharasupat2024` |
# | `log_wmse` | The squared error, weighted by the ear's sensitivity {cite:p}`jordal2023` |
# | `multi_mel` | Log magnitudes in mel bands, at several resolutions {cite:p}`kumar2023` |
#
# The [catalogue](../reference/losses.ipynb) has their formulas. The slow `ci_sdr` and `multi_mel` take the baseline's learning rate, and the other three get the benchmark's search. At `cpu`, `multi_mel` has two of its seven resolutions.

# %% [markdown]
# ## Four losses from recent models
#
# Band-split music separators predict a complex mask, and train with the first two losses below. The other two come from speech enhancement and from training on noisy labels.
#
# | Loss | The idea |
# |---|---|
# | `l1_complex` | The absolute error of the waveform, plus that of the complex STFT {cite:p}`luo2023` |
# | `multi_l1_complex` | The same, with STFTs at several resolutions {cite:p}`lu2024` |
# | `compressed_complex` | The squared error of an STFT whose magnitudes are raised to the power 0.3, so that quiet bins count {cite:p}`braun2021` |
# | `quantile_l2` | The squared error of the waveform, leaving out each source's worst example in the batch, in case its label is wrong {cite:p}`kim2023` |
#
# Here they train the same real mask as every other row. [Another page](travel.ipynb) tries two of them on a complex mask. The slow `multi_l1_complex` takes the baseline's learning rate, and the others get the search.

# %% [markdown]
# ## Two losses at once
#
# You can pass a weighted sum, such as `l2_freq+0.1*l1_time`, wherever a loss's name is asked for. We pair `sdsdr_time` with `log_l2_freq`: one sees waveforms and one
# magnitudes, both are in decibels, and both did well on validation data. We also pair the thesis's two favourites, `l2_freq` and `log_l1_freq`. Their logarithms [pool the batch](pooling.ipynb). These rows, and all below, take the baseline's learning rate. We set each weight so that the two terms' gradients are about equally large on a trained model, before pooling.

# %% [markdown]
# ## Terms that need no target
#
# The *similarity* loss asks that an example's sources be unlike each other, and that each be like the same source in
# the rest of the batch {cite:p}`samuel2020`. *Stoller's* loss adds a second network for each source, a *critic*, which compares
# the estimates with recordings of that source alone {cite:p}`stoller2018`. Here neither gets any extra audio, and the thesis says that nobody knows whether they help then.
# [Another page](unpaired.ipynb) gives them more. Validation data chooses between its authors' weight and a tenth of that.

# %% [markdown]
# ## Losses through a network
#
# The losses `deep_feature`, `deep_style`, `jnd` and `surrogate` compare the estimate with its target through a frozen network, as [the next page](learnt.ipynb) explains. The thesis's image network is VGG16, which is also our default,
# but **these rows use ResNet-18**. The `jnd` network learnt from **synthetic labels**, and not from listeners. It and the `surrogate` learnt from four songs that no fold tests on.
#
# In our small runs, the loss's network sees only the first example of each batch.

# %% [markdown]
# ## The experiment

# %%
newer = ["sa_sdr", "l1_snr", "log_wmse"]
recent = ["l1_complex", "compressed_complex", "quantile_l2"]
l2 = study.tuned(["l2_freq"])["l2_freq"]
conditions = {
    "l2_freq": l2,
    **study.tuned(newer),
    "ci_sdr": l2.but(loss="ci_sdr"),
    "multi_mel": guso.cheaper(l2.but(loss="multi_mel"), n_ffts=[512, 2048]),
    **study.tuned(recent),
    "multi_l1_complex": l2.but(loss="multi_l1_complex"),
}

# Two losses at once.
for name in "sdsdr_time+log_l2_freq", "l2_freq+0.1*log_l1_freq":
    conditions[name] = l2.but(loss=name, loss_options=pooling)

# Terms that need no target.
conditions["l2_freq+0.2*similarity"] = l2.but(loss="l2_freq+0.2*similarity")
conditions["l2_freq+stoller"] = study.best(
    l2.but(objective="semi_supervised", objective_options={"weight": weight})
    for weight in (1e-3, 1e-2)
)

# Losses through a network.
resnet = {"network": "timm/resnet18.a1_in1k"}
through_a_network = {
    "l2_freq+0.2*deep_feature": resnet,
    "l2_freq+0.07*deep_style": resnet | {"stages": [1, 2]},
    "l2_freq+0.4*jnd": {},
    "l2_freq+0.4*surrogate": {},
}
if learnt:
    for name, options in through_a_network.items():
        run = l2.but(loss=name, loss_options=options)
        conditions[name] = guso.cheaper(run, examples=1)

slowest = ["multi_mel", "l2_freq+0.2*deep_feature", "l2_freq+0.07*deep_style"]
slowest += guso.once_a_fold(study, ["multi_l1_complex", "l2_freq+stoller"])
table = study.table("guso/beyond", conditions, once=slowest)
show.settings(table)

# %% [markdown]
# ## Hear it
#
# Here are the baseline, and the new loss with the highest score.

# %% tags=["hide-input"]
study.player(table, table.ranked())

# %% [markdown]
# ## The ranking
#
# A loss with fewer runs than `l2_freq` is compared with the matching runs of `l2_freq` alone. So its difference need not equal the gap between the two means.

# %% tags=["hide-input"]
show.ranking(table, against="l2_freq")
show.scores(table, against="l2_freq", ranked=True)

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# Among so many comparisons, one false alarm would be no surprise.

# %% tags=["hide-input"]
kinds = {table[name][0].origin["dtype"] for name in table.trained[1:]}
own = study.results([l2])[0].origin["dtype"]
if own != "float32" and own not in kinds:
    pair = {"l2_freq": l2, "float32": l2.but(precision="float32")}
    usual = show.Study.of(globals(), folds=1)
    control = usual.table("guso/precision", pair)
    show.say(f"""The baseline's learning rate was searched in {own}, and the new losses trained in float32. As a control, on the usual split, the
    baseline moves by {control.difference("float32", "l2_freq"):+} dB when it trains in float32.""")

# %% [markdown]
# ## Leakage or artefacts?
#
# A loss can leave the SDR where it was, and still trade one fault for the other.

# %% tags=["hide-input"]
if not study.base.sdr_only:
    show.faults(table, against="l2_freq")

# %% [markdown]
# Most of these losses were made to sound better, or to cope with silence, and not to raise the SDR. We ran no listening test, so a
# low row here does not refute their authors.
#
# ## What to try next
#
# - Your own sum, in the benchmark: `-p losses "l2_freq,log_l1_freq+0.1*multi_stft"`.
# - VGG16, as in the thesis: leave `network` out of the options above.
