# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # What else matters, besides the loss?
#
# A scale-invariant loss needs a post-filter, or it scores about 8 dB under the usual loss. Log-L1 on magnitudes gains half a decibel from pooling the batch. Without a post-filter, a softmax over the masks helps. A very low learning rate sinks every loss that we tried it on. Little else made a clear difference.
#
# These are the smaller experiments of [Gusó (2020)](../references.bib#guso2020), and a few of ours, with [the benchmark's](benchmark.ipynb) model and search. Some test on nine songs and some on four, so compare only within a table.

# %% tags=["parameters"]
losses = None  # for the table on pooling; by default, all that can pool
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder
seeds = None  # such as 0,1,2
folds = None  # for every table; by default three or one
pooled = True  # pool the batch inside logarithms and ratios
retrain = False  # True ignores the shipped records
device = "auto"  # where to run

# %%
from IPython.display import display
from lossbench import models, show
from lossbench.losses import declaration, names
from lossbench.papers import guso
from lossbench.training import Run

poolable = [k for k in names() if "pooled" in declaration(k).options]
chosen = losses or poolable
study = show.Study.of(globals(), losses=chosen)
usual = show.Study.of(globals(), losses=chosen, folds=folds or 1)  # one split

on_magnitudes = ["l1_freq", "l2_freq", "sisdr_freq", "dissimilarity"]
plain, logs = ["l1_time", "l2_time"], ["log_l1_time", "log_l2_time"]
ratios = ["sisdr_time", "sdsdr_time"]
tuned = study.tuned(on_magnitudes + plain + logs + ratios, pooled=pooled)


def new_rows(conditions: dict) -> list[str]:
    """Rows that the benchmark lacks get one run a fold."""
    new = [k for k, run in conditions.items() if run not in tuned.values()]
    return guso.once_a_fold(study, new)


# %% [markdown]
# ## Wiener filter or softmax?
#
# Open-Unmix (`umx`), from which jUMX derives, trains a network for each source, so its stems need not add up to the mixture. The Wiener filter repairs that afterwards. A softmax over the masks would do it by design (the thesis's Table 1). This table and the next use [panned stereo](stereo.ipynb#The-experiment), which flatters the filter.


# %%
def stereo(run: Run, **options: bool) -> Run:
    return run.but(model_options={"channels": 2, **options}, sdr_only=True)


umx = tuned["l2_freq"].but(model="umx")
conditions = {
    "umx+wiener": (stereo(umx), "wiener"),
    "umx": (stereo(umx), "none"),
    "softmax+wiener": (stereo(umx, softmax=True), "wiener"),
    "softmax": (stereo(umx, softmax=True), "none"),
}
wiener = usual.table("guso/wiener", conditions)
display(show.scores(wiener, show.published("guso/table1")))
show.verdicts(wiener)

# %% [markdown]
# ## Scale invariance
#
# SI-SDR ignores how loud the estimates are, so nothing teaches the model their level. Unfiltered, such a model scores *below the floor*. A filter rescues it, since it only uses the estimates to share out the mixture. The published values are as Table 5 prints them, although Table 4 has 5.53 and 5.34 for the filtered `l2_freq` and `sisdr_time`.

# %%
conditions = {
    name + suffix: (stereo(tuned[name]), postfilter)
    for name in ["l2_freq", "sisdr_freq", "sdsdr_time", "sisdr_time"]
    for suffix, postfilter in [("+wiener", "wiener"), ("", "none")]
}
scale = study.table("guso/scale", conditions, once=new_rows(conditions))
display(show.scores(scale, show.published("guso/table5")))
show.verdicts(scale)

# %% [markdown]
# Here are two mono models with no filter. We have not equalised their loudness.

# %% tags=["hide-input"]
pair = {name: tuned[name] for name in ["l2_freq", "sisdr_freq"]}
study.player(study.table("guso/scale_mono", pair), pair, postfilter="none")

# %% [markdown]
# ## Pooling the batch
#
# Let $e_b$ be the error on example $b$. A *pooled* loss takes $\log \operatorname{mean}_b e_b$, and a loss *per example* takes $\operatorname{mean}_b \log e_b$. The slope of $\log e$ is $1/e$, so in the second form a nearly silent stem, with its tiny error, gets a huge gradient. Ratios such as SI-SDR have the same choice.

# %%
conditions = study.tuned(["l2_freq", *study.losses], pooled=False)
for name, run in study.tuned(study.losses, pooled=True).items():
    conditions[f"{name} pooled"] = run
show.verdicts(study.table("guso/pooling", conditions))

# %% [markdown]
# `losses.get` works per example unless you pass `pooled=True`. A pooled loss depends on the batch size, and under gradient accumulation it pools only each micro-batch. PIT and MixIT need a loss per example.
#
# Another remedy is to add a constant inside the logarithm, here about a tenth of the usual error.

# %%
per_example = study.tuned(["log_l1_freq"], pooled=False)["log_l1_freq"]
conditions = {
    "l1_freq": tuned["l1_freq"],
    "log_l1_freq": per_example,
    "floored": per_example.but(loss_options={"eps": 0.01}),
}
show.verdicts(usual.table("guso/log_floor", conditions))

# %% [markdown]
# ## Is SI-SDR just log-L2?
#
# Following [Heitkaemper et al. (2019)](../references.bib#heitkaemper2019), the thesis writes SI-SDR as $\log(\|\hat s - s\|^2 / \|s\|^2)$. That is the plain SNR, whose gradient is log-L2's. The real `sisdr_time` differs in two ways: it fits a gain, and takes one ratio for all sources. `sisdr_per_source` does only the first, and `sdsdr_time` only the second. Neither clearly changes the score.

# %%
sisdr = tuned["sisdr_time"]
conditions = {name: tuned[name] for name in logs[::-1] + ratios}
conditions["sisdr_per_source"] = sisdr.but(
    loss_options=sisdr.loss_options | {"per_source": True}
)
table = study.table("guso/log_l2", conditions, once=new_rows(conditions))
display(show.scores(table, against="log_l2_time"))
show.verdicts(table)

# %% [markdown]
# ## Are L1 and L2 on waveforms really bad?
#
# Not at our scale. In the thesis they finish far behind their logarithms, but they had two handicaps. They were unstable, so they trained at a rate of 1e-5, a hundredth of most others'. And their gradients are tiny, so the weight decay, which Adam adds to the gradient, may swamp them. We apply each handicap, with `l2_freq` as a control.

# %%
decay = 1e-5 / 4  # the thesis sums four sources, and we average them
handicaps = {
    "": {},
    "+decay": {"weight_decay": decay},
    "+slow": {"learning_rate": 1e-5},
    "+slow+decay": {"learning_rate": 1e-5, "weight_decay": decay},
}
conditions = {
    name + suffix: tuned[name].but(weight_decay=0).but(**handicap)
    for name in [*plain, "l2_freq"]
    for suffix, handicap in handicaps.items()
}
conditions |= {name: tuned[name].but(weight_decay=0) for name in logs}
table = usual.table("guso/waveform", conditions)
show.ranking(table, against="l2_freq", ranked=False)
show.verdicts(table)

# %% [markdown]
# This does not show that the low rate caused the thesis's gap. In 1,200 steps at 1e-5, the weights hardly move. Its runs were up to 300 times longer, so that rate may have been enough, and the decay may have mattered more.
#
# ## One network or four?
#
# The thesis joins Open-Unmix's four networks into jUMX, of twice the width, and finds them comparable (its Table 2). So do we. The row `residual` predicts three sources, and calls the rest *other*.

# %%
joint = tuned["l2_freq"]
narrow = models.build("umx", preset=preset).config["hidden"]
conditions = {
    "umx": umx,
    "jumx_narrow": joint.but(model_options={"hidden": narrow}),
    "residual": joint.but(model_options={"residual": True}),
    "jumx": joint,
}
heads = usual.table("guso/joint", conditions)
display(show.scores(heads, show.published("guso/table2")))
show.verdicts(heads)

# %% [markdown]
# ## How much dissimilarity?
#
# This loss is `l2_freq`, less γ times the squared distance to each *other* source. Of three weights, the thesis found 0.05 best. We cannot tell them apart.

# %%
loss = tuned["dissimilarity"]
conditions = {"gamma_0": tuned["l2_freq"], "gamma_0.05": loss}
for gamma in 0.1, 0.15:
    conditions[f"gamma_{gamma}"] = loss.but(loss_options={"gamma": gamma})
sweep = usual.table("guso/gamma", conditions)
display(show.scores(sweep, against="gamma_0"))
show.verdicts(sweep)
