# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Do newer losses do better?
#
# The thesis reviews more losses than it trains, and others have come into use since. We cannot tell that any beats `l2_freq`. The highest of 17, `sa_sdr`, is about a quarter of a decibel above it, which among so many could be luck. Adding a term through a network changes almost nothing.
# On this model's real mask, `ci_sdr`, `l1_complex` and `compressed_complex` are clearly worse.

# %% tags=["parameters"]
learnt = None  # the rows through a network; by default, all but at smoke
paired = 0.5  # in the last table, the share of songs that keep their stems
folds = None  # in the first table; by default three, for a few songs
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder
seeds = None  # such as 0,1,2
pooled = True  # pool the batch inside logarithms and ratios
retrain = False  # True ignores the shipped records
device = "auto"  # where to run

# %%
from IPython.display import display
from lossbench import show
from lossbench.papers import guso

study = show.Study.of(globals())
usual = show.Study.of(globals(), folds=1)  # one split of the songs
learnt = preset != "smoke" if learnt is None else show.flag("learnt", learnt)
pooling = {"pooled": True} if show.flag("pooled", pooled) else {}

# %% [markdown]
# ## Newer losses
#
# | Loss | The idea |
# |---|---|
# | `sa_sdr` | One ratio for all sources, so that a silent one cannot upset it [(von Neumann et al., 2022)](../references.bib#vonneumann2022) |
# | `ci_sdr` | An SDR that ignores volume, tone and short echoes [(Boeddeker et al., 2021)](../references.bib#boeddeker2021) |
# | `l1_snr` | An SNR in the L1 norm, on the waveform and the complex STFT [(Watcharasupat et al., 2024)](../references.bib#watcharasupat2024) |
# | `log_wmse` | The squared error, weighted by the ear's sensitivity [(Jordal, 2023)](../references.bib#jordal2023) |
# | `multi_mel` | Log magnitudes in mel bands, at seven resolutions, or two at `cpu` [(Kumar et al., 2023)](../references.bib#kumar2023) |
# | `l1_complex` | The absolute error of the waveform and of the complex STFT [(Luo and Yu, 2023)](../references.bib#luo2023) |
# | `multi_l1_complex` | The same, at several resolutions [(Lu et al., 2024)](../references.bib#lu2024) |
# | `compressed_complex` | The squared error of an STFT with its magnitudes to the power 0.3, so that quiet bins count [(Braun and Tashev, 2021)](../references.bib#braun2021) |
# | `quantile_l2` | The squared error without each source's worst example, whose label may be wrong [(Kim et al., 2023)](../references.bib#kim2023) |
#
# ## Added terms
#
# We add each of these terms to `l2_freq`. The first four compare the estimate with its target through a frozen network, and the last two need no target.
#
# | Term | The idea |
# |---|---|
# | `deep_feature` | Compares an image network's feature maps of the two spectrograms [(Sahai et al., 2019)](../references.bib#sahai2019) |
# | `deep_style` | Compares those maps' Gram matrices: which features occur together, wherever that is |
# | `jnd` | A distance that predicts whether a difference is *just noticeable* [(Manocha et al., 2020)](../references.bib#manocha2020) |
# | `surrogate` | Predicts a metric that has no gradient [(Elbaz and Zibulevsky, 2017)](../references.bib#elbaz2017); ours, the rate of spectral holes plus leaks |
# | `similarity` | Asks that sources be unlike each other, and like the same source across the batch [(Samuel et al., 2020)](../references.bib#samuel2020) |
# | `stoller` | A *critic* network for each source scores how much an estimate resembles a solo recording [(Stoller et al., 2018)](../references.bib#stoller2018) |
#
# The thesis's image network is VGG16, but **these rows use ResNet-18**. The `jnd` network learnt from **synthetic labels**. It and the `surrogate` learnt from four songs that no fold tests on. [The next page](learnt.ipynb) looks inside them.
#
# ## The experiment
#
# The model, steps and folds are [the benchmark's](benchmark.ipynb). Rows made by `study.tuned` get its search, and the rest take the baseline's learning rate. A sum's weight made its terms' gradients about equally large on a trained model, before pooling. We chose `sdsdr_time` and `log_l2_freq` by their validation scores. Except at `paper`, a frozen network sees one example of each batch.

# %%
l2 = study.tuned(["l2_freq"])["l2_freq"]
conditions = {
    "l2_freq": l2,
    **study.tuned(["sa_sdr", "l1_snr", "log_wmse"]),
    "ci_sdr": l2.but(loss="ci_sdr"),
    "multi_mel": guso.cheaper(l2.but(loss="multi_mel"), n_ffts=[512, 2048]),
    **study.tuned(["l1_complex", "compressed_complex", "quantile_l2"]),
    "multi_l1_complex": l2.but(loss="multi_l1_complex"),
}
for name in "sdsdr_time+log_l2_freq", "l2_freq+0.1*log_l1_freq":
    conditions[name] = l2.but(loss=name, loss_options=pooling)

similar = l2.but(loss="l2_freq+0.2*similarity")
stoller = study.best(  # of a tenth of its authors' weight, and theirs
    l2.but(objective="semi_supervised", objective_options={"weight": weight})
    for weight in (1e-3, 1e-2)
)
conditions |= {similar.loss: similar, "l2_freq+stoller": stoller}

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

# %% [markdown]
# ## The ranking
#
# The five slowest rows have one run in each fold, and are compared with the matching runs of `l2_freq`. Most of these losses aim to sound better, or to cope with silence. We ran no listening test, so a low SDR does not refute their authors.

# %% tags=["hide-input"]
show.ranking(table, against="l2_freq")
show.verdicts(table)

# %% tags=["hide-input"]
kinds = {table[name][0].origin["dtype"] for name in table.trained[1:]}
own = study.results([l2])[0].origin["dtype"]
if own != "float32" and own not in kinds:
    pair = {"l2_freq": l2, "float32": l2.but(precision="float32")}
    control = usual.table("guso/precision", pair)
    show.say(f"""The baseline's rate was searched in {own}, and these losses trained in float32.
    On one split, that moves the baseline by {control.difference("float32", "l2_freq"):+} dB.""")

# %% [markdown]
# ## Hear it

# %% tags=["hide-input"]
study.player(table, table.ranked())

# %% [markdown]
# ## Does unpaired audio help?
#
# We cannot tell. Here only four songs keep their stems. The other four give mixtures and solos, with no record of which belong together. The two terms that need no target can use that *unpaired* audio. Stoller's also asks that the estimates add up to the unpaired mixture, with a weight of 0.01.

# %%
some = study.base.but(corpus_options={"paired": paired}).corpus_options
critics = stoller.objective_options | {"extra": True}
similarity = {"weight": 0, "additive": 0, "similarity": 0.2, "extra": True}
half = stoller.but(corpus_options=some)
conditions = {
    "all paired": l2,
    "all paired + stoller": stoller,
    "all paired + similarity": similar,
    "some paired": l2.but(corpus_options=some),
    "some paired + stoller on the rest": half.but(objective_options=critics),
    "some paired + similarity on the rest": half.but(
        objective_options=similarity
    ),
}
unpaired = usual.table("guso/unpaired", conditions)
display(show.scores(unpaired, against="some paired"))
show.verdicts(unpaired)

# %% [markdown]
# The thesis reports that Stoller et al. gained 1.02 dB on singing voices. Our critics gain about 0.3 dB, which is within the noise, and even the extra songs' true stems gain no more. The method is meant for far more audio.
