# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which loss agrees with human ears?
#
# Of our losses, `nsim` comes closest: it follows listeners in three public tests of separated vocals. The usual losses predict which separation people find closest to the true vocals, but not which has the least distortion.
# Our `asymmetric_mel` fitted the test that it was made on, and failed a later one. The clips come from full-size systems, so our small models do not limit this page.

# %% tags=["parameters"]
preset = "cpu"  # smoke downloads nothing; the correlations are always the recorded ones
rated_clips = True  # False leaves the listening tests' audio out of the page

# %%
import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display
from lossbench import data, listeners, losses, show

show.Study.of(globals())  # which checks the parameters
rated_clips = show.flag("rated_clips", rated_clips)
every = listeners.recorded()
missing = every["asymmetric_mel holes=1"]
excess = every["asymmetric_mel holes=0"]


def agreements(names: list[str], questions: list[str]) -> None:
    """A table of these measures, with the control last."""
    rows = (
        {"Measure": name}
        | {
            k.replace("_", ", ").capitalize(): f"{every[name][k]:+}"
            for k in questions
            if k in every[name].questions
        }
        for name in [*names, "level"]
    )
    display(
        show.grid(rows, "Rank correlations, with 95% intervals over songs.")
    )


# %% tags=["hide-input"]
main = ["nsim", "l2_freq", "l1_time", "multi_stft", "asymmetric_mel holes=1"]
agreements(main, list(listeners.QUESTIONS))

# %% [markdown]
# A 1 is the listeners' own order, and a 0 is chance. `level` is the control: the estimate's mean level in mel bands, louder being better. It never hears the true vocals, so a measure that only matches it has shown nothing.
# `nsim`'s constants were chosen with all three tests in view, so [its figures on a test left out](#nsim-on-a-test-that-it-has-not-met) are lower. No measure here follows both quality and interference.
#
# ## What the listeners were asked
#
# | Question | What a listener did | Test | Clips | Listeners |
# |---|---|---|---|---|
# | Quality | Rated the sound quality from 0 to 100: how free it is of artefacts and distortion | {cite:t}`ward2018`, at ICASSP | 16 songs × 5 systems | 24 |
# | Interference | Rated from 0 to 100 how free it is of the other instruments | The same | The same | The same |
# | Preference | Chose the clip most like the true vocals | {cite:t}`ward2018sisec`, at WIMP | 13 songs × 6 systems | 34 |
# | Degradation | Rated from 1 to 5 how free it is of degradation, beside the true vocals | {cite:t}`bereuter2025` | 12 excerpts × 5 modern systems | 12 for each clip |
#
# The answers belong to those authors and their listeners. For each song, we rank the clips by their ratings or
# votes, and again by a loss. The *agreement* is the rank correlation of the two orders, averaged over the songs. It is 1
# if the loss always orders the clips as people did, 0 for chance, and −1 for the opposite order.
#
# We correct two faults of the clips first, since a loss on waveforms hears them and no listener does. One system of the second test is 2,048 samples late, and nine clips of the first have the wrong sign. The tests' own metrics stay as published.
#
# ## Every loss and metric
#
# The losses are named as in [the catalogue](../reference/losses.ipynb). `multi_mel` and `multi_stft` compare logarithmic spectrograms at several resolutions, and the plain `surrogate` is a network that predicts our hole and leak rates, and has seen no ratings. Two kinds of row are there for comparison. The top row compares one random half of the listeners with the other. Half of the listeners give a noisier average than all of them, so a loss can score above that row.
# PEASS is a model of hearing that was itself fitted to ratings, and has no gradient. Its scores are APS for artefacts, IPS for interference, TPS for the target's distortion and OPS overall. ViSQOL is another such model.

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
# Losses that need all the sources, such as those on masks, are absent, because the rated clips hold only the vocals.
# Some rows are equal: on one source, a loss and its logarithm put the clips in the same order.
# The [losses through an image network](../guso/learnt.ipynb), `deep_feature` and `deep_style`, use ResNet-18. `lossbench results listeners --csv` prints every number.
#
# ## Quality and interference pull against each other
#
# A system that removes more of the band usually damages the voice more. So a measure may seem to predict quality only because
# it rewards leaving things in. The *partial* correlation asks whether it still predicts one rating when the other is held constant.

# %% tags=["hide-input"]
chosen = ["APS (published)", "SIR (published)", "asymmetric_mel holes=1"]
chosen += ["asymmetric_mel holes=0", "nsim", "l2_freq", "hole_rate"]
chosen += ["leak_rate", "fullness", "bleedless"]
for rating in "quality", "interference":
    agreements(chosen, [rating, f"{rating}_partial"])
between = f"{np.mean(missing.by_song['between']):.2f}".replace("-", "−")
show.say(f"""The two ratings themselves correlate at {between}. With interference held constant, even `l2_freq` predicts quality somewhat
({every["l2_freq"]["quality_partial"]:+}), though less well than the missing energy does ({missing["quality_partial"]:+}).""")

# %% [markdown]
# The book's own [hole and leak rates](../adversarial_pit/holes.ipynb) each follow one rating, and oppose the other. So do [fullness and bleedless](../reference/metrics.md#fullness-and-bleedless), two scores that practitioners use. The hole rate and fullness do no better than the control.
#
# ## Modern systems
#
# Two systems of the third test are *generative*: they make a new waveform, which may sound right and yet differ sample by sample. The other three mask the mixture. *Pooled* ranks all 60 clips together, so it also asks whether a measure can compare different songs.

# %% tags=["hide-input"]
variants = ["degradation", "degradation_masking", "degradation_pooled"]
agreements([*main, "ViSQOL (published)"], variants)

# %% [markdown]
# **`asymmetric_mel` failed this test.** Its missing energy, the best of our measures on the first test, orders the masking systems no better than chance. `l2_freq` orders those fairly well, and fails once the generative ones join them.
# `nsim` matches ViSQOL within an excerpt, but its pooled figure is lower and very uncertain. Use it to compare systems on the same audio.
#
# ## `nsim` on a test that it has not met
#
# `nsim` is the *neurogram similarity index* of {cite:t}`hines2012`, the part of ViSQOL that compares two sounds. It takes both mel spectrograms in decibels, and ignores whatever is far under the peaks. Then it asks of each small patch whether the level is the same, and whether the shape is.
# It ignores phase, so to train with it, use a sum such as `sa_sdr+30*nsim`. The book has no model that was trained with it. [The catalogue](../reference/losses.ipynb) has its formula.
#
# It has three constants. For each row, we chose them on the other two tests, by the sum of the two agreements.

# %% tags=["hide-input"]
rows = []
for question in "quality", "preference", "degradation":
    constants, unseen = listeners.left_out(question)
    rows.append(
        {
            "Test left out": question.capitalize(),
            "Constants chosen": constants,
            "With those": f"{unseen[question]:+}",
            "With the defaults": f"{every['nsim'][question]:+}",
            "level": f"{every['level'][question]:+}",
        }
    )
count = len(listeners.recorded("nsim constants"))
show.grid(
    rows, f"Agreement with listeners. Each choice is from {count} settings."
)

# %% [markdown]
# Expect the figures with a test left out on new data, and not those of the defaults. Even they may flatter it, since we compared four kinds of floor on all three tests.
# The constant that matters most is `steady`: a larger one follows quality better, and preference worse.
#
# ## Hear SDR and the listeners disagree
#
# SDR, the signal-to-distortion ratio, is the field's usual score. These are the songs in which it agrees least with each test, so they are
# not typical. In the first, listen for a voice that is whole although the band leaks through, against one that is alone but
# damaged. The second shows what full-size separators of 2018 sound like.

# %% tags=["hide-input"]
measures = {
    "l2_freq": listeners.as_measure("l2_freq"),
    "Missing energy": listeners.as_measure("asymmetric_mel", holes=1),
    "Excess energy": listeners.as_measure("asymmetric_mel", holes=0),
}


def aligned(values: np.ndarray) -> list[str]:
    """All with the same decimals, which give the largest three digits."""
    decimals = max(0, 2 - int(np.floor(np.log10(np.abs(values).max()))))
    return [f"{x:z.{decimals}f}".replace("-", "−") for x in values]


def hear(test: str, question: str, credit: str) -> None:
    songs = data.rated_songs(test, download=preset != "smoke")
    song = songs[np.argmin(every["sdr"].by_song[question])]
    scale, unit = 1, "median ratings"
    if question == "preference":
        scale, unit = 100, "their votes, in per cent"
    table = {k.capitalize(): scale * song.opinion(k) for k in song.answers}
    table["SDR, dB"] = -listeners.values(listeners.METRICS["sdr"], song)
    table |= {k: listeners.values(v, song) for k, v in measures.items()}
    order = np.argsort(-song.opinion(question))
    estimates, target = song.read()
    clips = {song.systems[k]: estimates[k] for k in order}
    caption = f"“{song.name}”, from the listening test of {credit}."
    display(
        show.player(
            {"vocals": {"reference": target} | clips},
            44100,
            caption,
            listen=f"The clips are in the listeners' order of {question}, best first. Do you agree?",
            score=None,
        )
    )
    columns = {name: aligned(values) for name, values in table.items()}
    rows = (
        {"System": song.systems[k]}
        | {name: v[k] for name, v in columns.items()}
        for k in order
    )
    note = "Higher is better for all those and SDR, and lower for the three losses."
    display(show.grid(rows, f"The listeners' columns hold {unit}. {note}"))


try:
    if rated_clips:
        hear("sisec16", "quality", "Ward et al. (ICASSP 2018), on DSD100")
        hear("sisec18", "preference", "Ward et al. (WIMP 2018), on MUSDB18")
    else:
        show.say("This copy of the book leaves the rated clips out.")
except data.Unavailable:
    show.say(
        "The rated clips could not be fetched, so there is nothing to play."
    )

# %% [markdown]
# ## A loss with two halves
#
# `asymmetric_mel` compares the estimate with the target in 80 mel bands, which are narrow at low frequencies and wide at high ones, as in hearing. It raises each band to a small power, so that quiet bands count too. It then measures the missing energy and the excess energy separately.
# Its option `holes` is the weight of the missing energy, and the excess has the weight 1 − `holes`. So a higher value penalises holes more.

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
# To allow for our choice of the loss's two exponents, `power` and `norm`, we score each song with the setting that is best on the other songs.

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
# We also tried other numbers of bands, floors and forms on the same 16 songs, so even that estimate may be optimistic. The other two tests played no part in that choice, and there the missing energy does badly.
#
# Weighing the two errors differently is an old idea in speech enhancement. {cite:t}`wang2020` penalise over-suppression more
# than leftover noise, so that a speech recogniser is not harmed. {cite:t}`xu2019` give the distortion of the speech and the
# remaining noise a term each.
#
# ## A network fitted to the answers
#
# One can also train a network to predict the answers. We trained [a small one](../guso/learnt.ipynb#a-surrogate-for-a-metric) for each question, cross-validated in four
# folds of songs, with one seed and no tuning. Each fit has only 45 to 60 clips to learn from.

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
#
# ## What this does not show
#
# **Agreeing with listeners on other systems' outputs does not prove that training with a loss sounds better.** A model that is trained
# on a loss may find errors that the loss misses, and that none of these systems made. Nobody has rated our models.
#
# Each song's correlation also rests on only five or six clips. Those of the first test were each set to the same loudness, which affects any measure that depends on loudness.
