# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Every measure against listeners
#
# No loss or metric follows listeners on both sound quality and interference. [The short page](agreement.ipynb) explains the tests, and `lossbench results listeners --csv` prints every number.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # the correlations are always the recorded ones

# %%
import matplotlib.pyplot as plt
import numpy as np
from lossbench import listeners, losses, show

show.Study.of(globals())  # which checks the parameters
every = listeners.recorded()
missing = every["asymmetric_mel holes=1"]
excess = every["asymmetric_mel holes=0"]

# %% [markdown]
# ## Every loss and metric
#
# The top row compares one random half of the listeners with the other. A half is noisier than the whole, so a loss can score above it. PEASS is a model of hearing that was fitted to ratings: APS is its score for artefacts, IPS for interference, TPS for the target's distortion and OPS overall.
# Losses that need all the sources are absent, since the clips hold only vocals.

# %% tags=["hide-input"]
groups = {
    "listeners": ("Listeners", "black"),
    "published": ("The tests' own metrics", "#CC79A7"),
    "metrics": ("Our metrics", "#009E73"),
    "fitted": ("Fitted, with songs held out", "#E69F00"),
    "losses": ("Losses", "#0072B2"),
}
rows = []
for group, (_, colour) in groups.items():
    recorded = listeners.recorded(group)
    first = {k: v[v.questions[0]].mean for k, v in recorded.items()}
    rows += [(k, colour) for k in sorted(first, key=first.get, reverse=True)]

axes = show.panels(1, 4, 1.4 + 0.165 * len(rows), sharex=True, sharey=True)
for each, question in zip(axes, listeners.QUESTIONS, strict=True):
    for y, (name, colour) in enumerate(rows):
        if question in every[name].questions:
            mean, low, high, _ = every[name][question]
            error = [[mean - low], [high - mean]]
            each.errorbar(mean, y, xerr=error, fmt="o", ms=3.5, lw=1, c=colour)
    each.axvline(0, color="#666666", lw=1)
    each.axvline(every[rows[0][0]][question].mean, color="black", ls=":", lw=1)
    each.set(title=question.capitalize(), xlim=(-1.05, 1.05), xticks=[-1, 0, 1])
    each.grid(axis="y")
axes[0].set_yticks(range(len(rows)), [name for name, _ in rows], size=8)
axes[0].set_ylim(len(rows) - 0.4, -0.6)
axes[1].set_xlabel("Agreement, with 95% interval over songs", x=1)
keys = [
    plt.Line2D([], [], c=c, marker="o", label=k) for k, c in groups.values()
]
axes[0].figure.legend(handles=keys, loc="outside lower center", ncols=3)
show.finish("""How well each measure orders the clips as listeners did. 1 is
the same order, 0 is no relation, and −1 is the opposite order. The dotted
line is the listeners' agreement with each other. A dot is missing where a test
did not publish that metric.""")

# %% [markdown]
# ## Quality and interference pull against each other
#
# A system that removes more of the band usually damages the voice more. So a measure may seem to predict quality only because it rewards leaving things in. The *partial* correlation holds the other rating constant.

# %% tags=["hide-input"]
chosen = ["APS (published)", "asymmetric_mel holes=1", "asymmetric_mel holes=0"]
chosen += ["nsim", "l2_freq", "hole_rate", "leak_rate", "fullness", "level"]
asked = ["quality", "quality_partial", "interference", "interference_partial"]
between = f"{np.mean(missing.by_song['between']):.2f}".replace("-", "−")
show.grid(
    (
        {"Measure": name}
        | {k.replace("_", ", "): f"{every[name][k]:+}" for k in asked}
        for name in chosen
    ),
    f"Rank correlations. The two ratings themselves correlate at {between}.",
)

# %% [markdown]
# With interference held constant, even `l2_freq` predicts quality somewhat. Without that, the hole rate and fullness do no better than the control, `level`.
#
# ## A loss with two halves
#
# `asymmetric_mel` compares 80 mel bands, each raised to a small power so that quiet ones count too. Its option `holes` weighs the missing energy, and 1 − `holes` the excess. Speech enhancement has long weighed the two apart [(Xu et al., 2019)](../references.bib#xu2019) [(Wang et al., 2020)](../references.bib#wang2020).

# %%
import torch
from lossbench.signals import STFT
from torchaudio.functional import melscale_fbanks

target, estimate = torch.randn(2, 1, 1, 16000)  # [batch, source, time]
bands = melscale_fbanks(513, 0, 8000, 80, 16000, mel_scale="slaney")
T, E = (STFT(1024, 256)(x).abs().square() @ bands for x in (target, estimate))
gap = (E / T.mean() + 1e-6) ** 0.1 - (T / T.mean() + 1e-6) ** 0.1
lacks, adds = (x.relu().pow(4).mean().pow(1 / 4) for x in (-gap, gap))

loss = losses.get("asymmetric_mel", sample_rate=16000, holes=0.8)
assert torch.isclose(loss(estimate, target), 0.8 * lacks + 0.2 * adds)

# %% [markdown]
# We chose its two exponents on the first test. To allow for that, we score each song with the setting that is best on the others.

# %% tags=["hide-input"]
search = listeners.recorded("constants")
settings = [k.removesuffix(" holes=1") for k in search if k.endswith("holes=1")]
ends = {"holes=1": "quality", "holes=0": "interference"}
grid = np.array(
    [
        [search[f"{k} {end}"].by_song[q] for end, q in ends.items()]
        for k in settings
    ]
)  # [setting, question, song]
songs = range(grid.shape[2])
best = [np.delete(grid, song, 2).sum((1, 2)).argmax() for song in songs]
held_out = np.mean([grid[k, :, song] for song, k in enumerate(best)], 0)
show.say(f"""We tried {len(settings)} settings. Scored in that way, the agreement is {held_out[0]:.2f} with quality
and {held_out[1]:.2f} with interference, against {missing["quality"].mean:.2f} and {excess["interference"].mean:.2f}
for the fixed defaults. PEASS's APS has {every["APS (published)"]["quality"].mean:.2f} with quality.""")

# %% [markdown]
# We also tried other bands, floors and forms on the same 16 songs, so even that may be optimistic. On the other two tests, the missing energy does badly.
#
# ## A network fitted to the answers
#
# We trained [a small network](../guso/learnt.ipynb#A-surrogate-for-a-metric) to predict each question's answers, in four folds of songs, with one seed and no tuning. Each fit has only 45 to 60 clips.

# %% tags=["hide-input"]
(fitted,) = listeners.recorded("fitted").values()
show.say(f"""On the songs that it had not seen, it agrees at {fitted["quality"]:+} with quality,
{fitted["interference"]:+} with interference, {fitted["preference"]:+} with preference and
{fitted["degradation"]:+} with degradation.""")

# %% [markdown]
# The book ships no weights that were fitted to these answers. To make your own, or to test a loss of yours:
#
# ```python
# from lossbench import data, listeners, losses
#
# print(listeners.agreement(my_loss))  # any function of (estimate, target)
#
# held_out = [song.name for song in data.rated_songs("sisec16")[::4]]
# judge = listeners.fit("quality", held_out)
# loss = losses.get("surrogate", sample_rate=44100, network=judge)
# ```
