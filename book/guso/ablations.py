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
# A scale-invariant loss needs a post-filter after the model, or it scores about 8 dB under the usual loss. Without a post-filter, a softmax over the masks also helps. The other details that we tried made no clear difference.
#
# This page repeats the smaller experiments of {cite:t}`guso2020`. Every run takes its learning rate from a search like [the benchmark's](benchmark.ipynb).
# Except in the last table, losses with a logarithm or a ratio [pool the batch](pooling.ipynb), as in the thesis's code, and their tables are cross-validated on nine songs.
# The other tables test on one split of four songs, so compare scores only within a table.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default three runs or more in every row
folds = None  # for every table; by default three where a loss is pooled
pooled = True  # pool the batch inside logarithms and ratios, as the thesis does
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import torch
from IPython.display import display
from lossbench import losses, models, show
from lossbench.papers import guso
from lossbench.separate import separate
from lossbench.training import Run

study = show.Study.of(globals())
# The tables with no pooled loss keep the usual split, unless you give folds.
usual = show.Study.of(globals(), folds=folds or 1)

on_magnitudes = ["l1_freq", "l2_freq", "sisdr_freq", "dissimilarity"]
on_waveforms = ["log_l1_time", "log_l2_time", "sisdr_time", "sdsdr_time"]
tuned = study.tuned(on_magnitudes + on_waveforms, pooled=pooled)


def new_rows(conditions: dict) -> list[str]:
    """The benchmark's own rows keep all their runs. New rows get one a fold."""
    new = [k for k, run in conditions.items() if run not in tuned.values()]
    return guso.once_a_fold(study, new)


# %% [markdown]
# ## Wiener filter or softmax?
#
# Open-Unmix, the standard model from which jUMX derives, trains a network for each source, so its stems need not add up to the mixture. The
# [multichannel Wiener filter](../reference/models.md#after-the-model) is a post-filter that repairs that, and it also uses each source's position from left to right. A softmax over the masks would make the
# stems add up by design. Could it take the filter's place? This is the thesis's Table 1.
#
# The filter needs stereo, and our songs are mono. **For this table and the next, we place each stem at a random position from left to right.** That is easier than real stereo, so it overstates the filter's gain.


# %%
def stereo(run: Run, **options: bool) -> Run:
    return run.but(model_options={"channels": 2, **options}, sdr_only=True)


umx = tuned["l2_freq"].but(model="umx")
wiener = usual.table(
    "guso/wiener",
    {  # each model trains once, and is scored with the filter and without
        "umx+wiener": (stereo(umx), "wiener"),
        "umx": (stereo(umx), "none"),
        "softmax+wiener": (stereo(umx, softmax=True), "wiener"),
        "softmax": (stereo(umx, softmax=True), "none"),
    },
)
show.scores(wiener, show.published("guso/table1"))

# %% tags=["hide-input"]
show.verdicts(wiener)

# %% [markdown]
# In our runs, a softmax clearly helps the bare masks. The filter's gain is larger on
# average but less sure, and four songs cannot say which of the two is better. The ceiling is the ideal mask alone, with no Wiener filter.
#
# ## Scale invariance
#
# SI-SDR does not care how loud the estimates are, so nothing teaches the model their level. The
# filter hides that, since it only uses the estimates to share out the mixture. The scale-dependent SDR, `sdsdr_time`, does penalise a wrong level.

# %%
conditions = {
    name + suffix: (stereo(tuned[name]), postfilter)
    for name in ["l2_freq", "sisdr_freq", "sdsdr_time", "sisdr_time"]
    for suffix, postfilter in [("+wiener", "wiener"), ("", "none")]
}
scale = study.table("guso/scale", conditions, once=new_rows(conditions))
show.scores(scale, show.published("guso/table5"))

# %% tags=["hide-input"]
show.verdicts(scale)

# %% [markdown]
# Unfiltered, our SI-SDR models score far *below the floor*. They have learnt to
# separate, as the same models show with the filter, but their level is wrong and SDR counts that.
#
# The published values are as the thesis's Table 5 prints them. Two of them disagree with its Table 4, which has 5.53 for the filtered
# `l2_freq` and 5.34 for `sisdr_time`. Table 4 agrees with the thesis's scores for each source, so it is the more likely.
#
# You can hear the wrong level below, on mono models. We have not equalised the clips' loudness.

# %% tags=["hide-input"]
pair = study.table(
    "guso/scale_mono", {name: tuned[name] for name in ["l2_freq", "sisdr_freq"]}
)
if kept := study.models(pair, pair.trained):
    model = next(iter(kept.values()))
    example = study.excerpt(song=0, seconds=5, like=model)
    rate = model.sample_rate
    drums = {"reference": example.sources[1]} | {
        f"{name}, {label}": separate(
            each, example.mixture, rate, postfilter=postfilter
        )[1]
        for name, each in kept.items()
        for label, postfilter in [("unfiltered", "none"), ("filtered", "auto")]
    }
    caption = f"The drums. {study.credit(example)}"
    display(
        show.player(
            {"drums": drums},
            rate,
            caption,
            listen="Listen to the loudness of the unfiltered clips, against the reference.",
        )
    )
else:
    show.say(
        "The book has no weights for these runs. Set `retrain` to hear them."
    )

# %% [markdown]
# ## One network or four?
#
# Some losses need all sources at once, so the thesis joins Open-Unmix's four networks into one,
# jUMX, of twice the width. It also tries predicting three sources, and calling what is left *other*, which is the row `residual`. This is its Table 2.

# %%
joint = tuned["l2_freq"]
narrow = models.build("umx", preset=preset).config["hidden"]
heads = usual.table(
    "guso/joint",
    {
        "umx": umx,
        "jumx_narrow": joint.but(model_options={"hidden": narrow}),
        "residual": joint.but(model_options={"residual": True}),
        "jumx": joint,
    },
)
show.scores(heads, show.published("guso/table2"), against="jumx")

# %% tags=["hide-input"]
sizes = ", ".join(
    f"`{name}` {heads[name][0].parameters:,}" for name in heads.trained
)
show.say(f"Parameters: {sizes}.")
show.verdicts(heads)

# %% [markdown]
# The thesis calls the joint network comparable to four, and so it is in our runs.
#
# ## How much dissimilarity?
#
# The dissimilarity loss rewards an estimate for being far from the *other* sources, with a weight
# γ. That is, it subtracts γ times the squared distance to each other source from the squared distance to its own. At γ = 0 it is `l2_freq`. Of the three weights that the thesis tried, it reports only that
# 0.05 did best.

# %%
weights = {
    "gamma_0": tuned["l2_freq"],
    "gamma_0.05": tuned["dissimilarity"],
    "gamma_0.1": tuned["dissimilarity"].but(loss_options={"gamma": 0.1}),
    "gamma_0.15": tuned["dissimilarity"].but(loss_options={"gamma": 0.15}),
}
sweep = usual.table("guso/gamma", weights)
show.ranking(sweep, against="gamma_0", ranked=False)

# %% tags=["hide-input"]
if not study.base.sdr_only:
    sir, sar = (
        sweep.difference("gamma_0.15", "gamma_0", metric)
        for metric in ("sir", "sar")
    )
    show.say(f"""The term is meant to cut leakage. From γ = 0 to 0.15, SIR changes by {sir:+} dB,
    and SAR by {sar:+} dB.""")
show.verdicts(sweep)

# %% [markdown]
# ## Is SI-SDR just log-L2?
#
# Following {cite:t}`heitkaemper2019`, the thesis writes SI-SDR as the logarithm of the squared error over the target's energy, $\log(\|\hat s - s\|^2 / \|s\|^2)$. That energy is a constant, so the two should train alike; yet it finds SI-SDR ahead, and
# suggests that the energy matters after all.
#
# The gradients settle part of this with no training. That formula is the plain SNR, and its
# gradient is log-L2's. SI-SDR also fits a gain, which makes it another loss.

# %%
generator = torch.Generator().manual_seed(0)
target = torch.randn(1, 1, 8000, generator=generator)
noise = torch.randn(1, 1, 8000, generator=generator)
estimate = (0.5 * target + 0.3 * noise).requires_grad_()
error = (estimate - target).square().sum()
values = {
    "log_l2_time": losses.get("log_l2_time")(estimate, target),
    "negative SNR": 10 * torch.log10(error / target.square().sum()),
    "sisdr_time": losses.get("sisdr_time")(estimate, target),
}
gradients = {
    name: torch.autograd.grad(value, estimate)[0].flatten()
    for name, value in values.items()
}
cosines = {
    name: torch.cosine_similarity(gradient, gradients["log_l2_time"], dim=0)
    for name, gradient in gradients.items()
}

# %% tags=["hide-input"]
show.grid(
    {"Loss": name, "Cosine with log-L2's gradient": float(cosine)}
    for name, cosine in cosines.items()
)

# %% [markdown]
# Our two losses also differ in a second way: `sisdr_time` takes one ratio for the four sources together, while `log_l2_time` takes one for each. So we train all four combinations.
#
# | | A ratio for each source | One ratio for all |
# |---|---|---|
# | Ignores the level | `sisdr_per_source` | `sisdr_time` |
# | Penalises a wrong level | `log_l2_time` | `sdsdr_time` |

# %%
sisdr = tuned["sisdr_time"]
per_source = sisdr.but(loss_options=sisdr.loss_options | {"per_source": True})
conditions = {
    "log_l2_time": tuned["log_l2_time"],
    "log_l1_time": tuned["log_l1_time"],
    "sisdr_time": sisdr,
    "sdsdr_time": tuned["sdsdr_time"],
    "sisdr_per_source": per_source,
}
logs = study.table("guso/log_l2", conditions, once=new_rows(conditions))
show.scores(logs, show.published("guso/table4"), against="log_l2_time")

# %% tags=["hide-input"]
show.verdicts(logs)

# %% [markdown]
# So the two are different losses, but not because of the target's energy. In our runs, neither choice changes the score by more than the noise.
#
# ## Does silence harm a logarithmic loss?
#
# This last table does not pool the batch. Computed per example, `log_l1_freq` has a lower mean score than plain L1, although it is the thesis's favourite.
# Where a stem is silent, a mask of zeros matches it almost exactly, and the logarithm's gradient
# grows without bound as it gets there. The thesis's code averages the batch inside the logarithm, so one silent example hardly counts. Another remedy is to add a constant to the error (`floored`), of about a
# tenth of its usual size.

# %%
per_example = study.tuned(["log_l1_freq"], pooled=False)["log_l1_freq"]
silence = usual.table(
    "guso/log_floor",
    {
        "l1_freq": tuned["l1_freq"],
        "log_l1_freq": per_example,
        "floored": per_example.but(loss_options={"eps": 0.01}),
    },
)
show.scores(silence, against="log_l1_freq")

# %% tags=["hide-input"]
show.verdicts(silence)

# %% [markdown]
# In our runs the constant closes about half of the gap to plain L1, which is within the
# noise. Averaging the batch first [helps clearly](pooling.ipynb).
#
# ## What to try next
#
# - Score a table after the soft mask, by writing `"softmask"` for `"wiener"`. Every record holds
#   all three post-filters, so nothing trains.
# - Push γ towards 1/3, where with four sources the loss no longer has a minimum.
