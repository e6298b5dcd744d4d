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
# A learnt loss compares an estimate with its target through a neural network. It could notice errors that no formula describes, but [in our trainings](beyond.ipynb#The-ranking) none has raised the SDR.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # smoke uses synthetic audio

# %%
import tempfile

import torch
from lossbench import data, judges, losses, metrics, show
from lossbench.losses.recent import log_mel
from lossbench.training import fit_jnd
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
# These two losses compare what a frozen image network makes of the two spectrograms. A named network needs `timm` (`pip install ".[deep]"`), and downloads at its first use. We have never run VGG16's pretrained weights.
#
# ```python
# losses.get("l2_freq+0.2*deep_feature")                     # the thesis's VGG16
# losses.get("deep_style", network="timm/resnet18.a1_in1k")  # from timm
# losses.get("deep_feature", network=my_module, stages=[1])  # or your own
# ```
#
# ## A distance from "same or different?"
#
# `fit_jnd` fits a distance to listeners' answers, from [a CSV file](../reference/unpaired.md#Learnt-judges). **We have no such answers from people.** Here a rule calls a clip different when its audible bins are off by over 2 dB on average, and one label in twenty is flipped. So this says nothing about hearing.

# %%
with tempfile.TemporaryDirectory() as folder:
    csv = data.synthetic_judgements(songs, folder, judgements)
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
        "Held-out pairs": report["held_out"],
        "Accuracy": f"{report['accuracy']:.0%}",
        "Majority baseline": f"{report['majority']:.0%}",
    }
    for name, report in reports.items()
)

# %% [markdown]
# ## A surrogate for a metric
#
# A metric that counts bins has no gradient, but `fit_surrogate` trains a network to predict it. Ours predicts the rate of spectral holes plus that of leaks. We test it on made-up faults like those that it learnt from, and on a separator's real estimates.

# %%
surrogate = judges.load("holes_and_leaks")
flawed = data.flawed(songs, "test", flawed_clips)
estimate, target = map(torch.stack, zip(*flawed, strict=True))


def both(estimate: Tensor, target: Tensor) -> Tensor:
    """[clip, time] -> the metric and its prediction, [2, clip]."""
    rates = metrics.spectral_holes(estimate, target, threshold=10)
    true = rates.hole_rate + rates.leak_rate
    return torch.stack([true, surrogate(estimate, target).detach()])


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
# A high correlation is not yet a good loss, since training can find where a fixed network is wrong. These are the made-up faults that it ranks first, in the middle and last.

# %% tags=["hide-input"]
order = cases["Made-up faults"][1].argsort()
picks = {"Best": order[0], "Middle": order[len(order) // 2], "Worst": order[-1]}
groups = {
    title: {"damaged": estimate[k][None], "reference": target[k][None]}
    for title, k in picks.items()
}
show.player(groups, 16000, credit)

# %% [markdown]
# ## Fréchet Audio Distance
#
# FAD [(Kilgour et al., 2019)](../references.bib#kilgour2019) is a metric that needs no targets. It embeds a set of estimates and a set of clean recordings, fits a Gaussian to each, and measures their distance. Its authors embed with VGGish. We use plain log-mel frames, so our values compare only with each other. The clean set is the training songs' stems.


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


distances = {name: fad(each) for name, each in stems.items()}

# %% tags=["hide-input"]
show.grid(
    (
        {"Loss": k, "FAD": distances[k], "Test SDR (dB)": table.mean(k)}
        for k in models
    ),
    f"""FAD is from one run, and lower is better. Even the true stems score
    {distances["true"]:.1f}, since a few test songs are a poor sample of the
    training songs. So small differences mean little.""",
)
