# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Losses that are learnt
#
# A learnt loss uses a neural network, and not a formula, to compare an estimate with its target. It can in principle notice errors that no formula describes, but
# [in our trainings](beyond.ipynb#the-ranking) none has raised the SDR. This page shows four kinds at work, and how to fit one of your own. The last of them, the Fréchet Audio Distance, serves only as a metric.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # smoke uses synthetic audio

# %%
import tempfile

import pandas as pd
import torch
from lossbench import data, judges, losses, metrics, show
from lossbench.losses.recent import log_mel
from lossbench.training import fit_jnd
from scipy import stats
from torch import Tensor

study = show.Study.of(globals())
songs = study.available.open_corpus()
judgements, fit_steps, flawed_clips, seconds = 300, 100, 400, 12

# %% tags=["hide-input"]
why = ", as the real songs could not be fetched"
if preset == "smoke":
    judgements, fit_steps, flawed_clips, seconds = 20, 2, 20, 2
    why = ""

credit = "From Music Delta, MedleyDB, CC BY-NC-SA 4.0."
if study.available.corpus != "mini_music":
    credit = "Synthetic."
if study.available.corpus == "embedded_music":
    show.say(f"The audio on this page is synthetic{why}.")

# %% [markdown]
# ## Deep features and style
#
# {cite:t}`sahai2019` feed both spectrograms to a frozen image network $\phi$, and compare its layers' feature maps.
# The *feature* loss compares the maps place by place. The *style* loss compares their Gram matrices: which
# features occur together, wherever that is.
#
# ```python
# losses.get("l2_freq+0.2*deep_feature")                     # the thesis's VGG16
# losses.get("deep_style", network="timm/resnet18.a1_in1k")  # from timm
# losses.get("deep_feature", network=my_module, stages=[1])  # or your own
# ```
#
# A named network needs the optional `timm` (`pip install ".[deep]"`), and downloads at its first use. We have run ResNet-18, and never VGG16's
# pretrained weights.
#
# ## A distance from "same or different?"
#
# {cite:t}`manocha2020` asked listeners whether two clips differ, and trained a network whose distance predicts the
# answer: a *just-noticeable difference* (JND). `fit_jnd` does that from [a CSV file](../reference/unpaired.md#learnt-judges).
#
# **We have no same-or-different judgements from people** ([elsewhere](../listeners/agreement.ipynb#a-network-fitted-to-the-answers) we fit a network to
# real ratings). These labels are synthetic: a rule calls a clip different when its audible bins are off by
# more than 2 dB on average, and one label in twenty is flipped. So this only demonstrates the code, and says nothing about hearing.

# %%
with tempfile.TemporaryDirectory() as folder:
    csv = data.synthetic_judgements(songs, folder, judgements)
    print(*csv.read_text().splitlines()[:3], sep="\n")
    judge = fit_jnd(csv, width=8, steps=fit_steps)
loss = losses.get("jnd", network=judge, sample_rate=16000)

# %% tags=["hide-input"]
reports = {
    "Trained just now": judge.report,
    "The default, jnd_synthetic": judges.load("jnd_synthetic").report,
}
show.grid(
    {
        "Network": name,
        "Training pairs": report["trained_on"],
        "Held-out pairs": report["held_out"],
        "Accuracy": f"{report['accuracy']:.0%}",
        "Majority baseline": f"{report['majority']:.0%}",
    }
    for name, report in reports.items()
)

# %% [markdown]
# ## A surrogate for a metric
#
# Some metrics, such as one that counts bins, have no gradient. {cite:t}`elbaz2017` train a network to predict such a score, in their case the speech quality score PESQ, and use
# the network as the loss. Ours predicts the rate of [spectral holes](../adversarial_pit/holes.ipynb#a-measure) plus that of leaks, at a threshold of 10 dB.
# `fit_surrogate` does the same for any function. We test it on stems from the test songs, which we damage with holes and leakage.

# %%
surrogate = judges.load("holes_and_leaks")
flawed = data.flawed(songs, "test", flawed_clips)
estimate, target = map(torch.stack, zip(*flawed, strict=True))


def both(estimate: Tensor, target: Tensor) -> Tensor:
    """[clip, time] -> the metric and its prediction, [2, clip]."""
    rates = metrics.spectral_holes(estimate, target, threshold=10)
    true = rates.hole_rate + rates.leak_rate
    return torch.stack([true, surrogate(estimate, target).detach()])


# %% [markdown]
# A separator's faults are not those that the network learnt from. So we also try it on one-second pieces of the benchmark's real estimates.

# %% tags=["hide-input"]
table = show.Table.load("guso")
models = study.models(table, table.ranked())
clips = study.excerpts(4, seconds=seconds)
stems = {  # [source, time], the test songs end to end
    name: torch.cat([show.matched(clip, model)[:, 0] for clip in clips], 1)
    for name, model in models.items()
}
stems["true"] = torch.cat([clip.sources[:, 0] for clip in clips], 1)
real = [
    stems[k].unfold(1, 16000, 16000).flatten(0, 1) for k in ("l2_freq", "true")
]
cases = {
    "Made-up faults": both(estimate, target),
    "The estimates of l2_freq": both(*real),
}
axes = show.panels(1, 2, 3, sharex=True, sharey=True)
for each, (title, pairs) in zip(axes, cases.items(), strict=True):
    pairs = pairs[:, pairs.isfinite().all(0)]
    each.plot(*pairs, ".", ms=3)
    each.axline((0, 0), slope=1, color="#666666", lw=0.8)
    title += f": r = {pairs.corrcoef()[0, 1]:.2f}, {pairs.shape[1]} clips"
    each.set(title=title, xlabel="Hole rate + leak rate")
axes[0].set_ylabel("The surrogate's prediction")
show.finish("""The surrogate's prediction against the value that it should
predict. Points on the grey line are exactly right.""")

# %% [markdown]
# A high correlation is not yet a good loss. A separator that trains against a fixed network can find the places where that network is wrong.
# Here are the made-up faults that it ranks first, in the middle and last.

# %% tags=["hide-input"]
order = cases["Made-up faults"][1].argsort()
picks = {"Best": order[0], "Middle": order[len(order) // 2], "Worst": order[-1]}
groups = {
    title: {"damaged": estimate[k][None], "original": target[k][None]}
    for title, k in picks.items()
}
show.player(
    groups,
    16000,
    credit,
    listen="Listen for whether the damage grows from Best to Worst.",
)

# %% [markdown]
# ## Fréchet Audio Distance
#
# FAD {cite:p}`kilgour2019` needs no targets. It embeds a set of estimates and a set of clean recordings, fits a Gaussian to each,
# and measures how far apart those are:
#
# $$\mathrm{FAD} = \lVert \mu - \hat\mu \rVert^2 + \operatorname{tr}\big(\Sigma + \hat\Sigma - 2 (\Sigma \hat\Sigma)^{1/2}\big)$$
#
# It scores a whole set, so it serves as a metric and not as a loss. The embedding is yours to choose. The authors' is VGGish; ours, which needs no
# download, is plain log-mel frames, so these values compare only with each other. The clean set is the *training* songs' stems.


# %%
def embed(clip: Tensor) -> Tensor:
    return log_mel(clip, 16000, 256, floor=1e-4)  # [time] -> [frame, band]


fold = study.available.but(folds=table.folds).open_corpus()  # the models' own
clean = [song.sources[:, 0] for song in fold.examples("train")]


def fad(estimates: Tensor) -> float:
    """The mean over the sources. An instrumental has no vocals to offer."""
    each = (
        metrics.frechet_audio_distance(
            [stem], [song[k] for song in clean if song[k].any()], embed
        )
        for k, stem in enumerate(estimates)
    )
    return float(sum(each)) / len(estimates)


distances = pd.Series({name: fad(each) for name, each in stems.items()})

# %% tags=["hide-input"]
sdr = pd.Series({name: table.score(name).mean for name in models})
show.scatter(
    table,
    sdr.rename("Recorded test SDR (dB)"),
    distances.rename("FAD on log-mel frames (lower is better)"),
)
rho = stats.spearmanr(sdr, distances[sdr.index])
correlation = f"{rho.statistic:z.2f}".replace("-", "−")
show.say(f"""Over these {len(sdr)} losses, the rank correlation of one seed's FAD with the mean SDR is
{correlation} (p = {rho.pvalue:.2f}), where −1 would be full agreement.
Even the test songs' true stems score {distances["true"]:.1f}, and not 0.""")

# %% [markdown]
# That is because a few test songs are a poor sample of the training songs. So small differences mean little.
#
# ## What to try next
#
# - A pretrained embedding: pass any function from a clip to `[window, feature]` as `embed`.
# - Your own listeners' answers in `fit_jnd`, then `loss_options={"network": "mine.safetensors"}` in a `Run`.
