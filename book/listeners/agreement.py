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
# Of our losses, `nsim` comes closest. It follows listeners in three public tests of separated vocals, though on sound quality no better than a crude control, and it favours clips that leak. The usual losses predict which separation people find closest to the true vocals. We cannot tell that they predict which has the least distortion.
# The clips come from full-size systems, so our small models do not limit this page.
#
# `nsim` and `asymmetric_mel` compare *mel bands*, which group frequencies as the ear does. At `holes=1`, the second counts only missing energy. `multi_stft` compares spectrograms at several resolutions.

# %% tags=["parameters"]
preset = "cpu"  # smoke downloads nothing; the correlations are always the recorded ones
rated_clips = True  # False leaves the listening tests' audio out of the page

# %% tags=["hide-input"]
import numpy as np
from IPython.display import display
from lossbench import data, listeners, show
from lossbench.papers import dial

show.Study.of(globals())  # which checks the parameters
rated_clips = show.flag("rated_clips", rated_clips)
every = listeners.recorded()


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
# `nsim`'s constants were chosen with all three tests in view, so [its figures on a test left out](#nsim-on-a-test-that-it-has-not-met) are lower. No measure follows both quality and interference, since a system that removes more of the band usually damages the voice more.
#
# ## What the listeners were asked
#
# | Question | What a listener did | Test | Clips | Listeners |
# |---|---|---|---|---|
# | Quality | Rated the sound quality from 0 to 100: how free it is of artefacts and distortion | [Ward et al. (2018)](../references.bib#ward2018), at ICASSP | 16 songs × 5 systems | 24 |
# | Interference | Rated from 0 to 100 how free it is of the other instruments | The same | The same | The same |
# | Preference | Chose the clip most like the true vocals | [Ward et al. (2018)](../references.bib#ward2018sisec), at WIMP | 13 songs × 6 systems | 34 |
# | Degradation | Rated from 1 to 5 how free it is of degradation, beside the true vocals | [Bereuter et al. (2025)](../references.bib#bereuter2025) | 12 excerpts × 5 modern systems | 12 for each clip |
#
# The answers belong to those authors and their listeners. For each song, we rank the clips by their ratings or
# votes, and again by a loss. The *agreement* is the rank correlation of the two orders, averaged over the songs.
#
# We correct two faults of the clips first, since a loss on waveforms hears them and no listener does. One system of the second test is 2,048 samples late, and nine clips of the first have the wrong sign. The tests' own metrics stay as published.
#
# ## Modern systems
#
# Two systems of the third test are *generative*: they make a new waveform, which may sound right and yet differ sample by sample. The other three, the *masking* systems, filter the mixture. *Pooled* ranks all 60 clips together, so it also asks whether a measure can compare different songs.

# %% tags=["hide-input"]
variants = ["degradation", "degradation_masking", "degradation_pooled"]
agreements([*main, "ViSQOL (published)"], variants)

# %% [markdown]
# **`asymmetric_mel` failed this test.** Its missing energy, the best of our measures on the first test, orders the masking systems no better than chance. `l2_freq` orders those fairly well, and fails once the generative ones join them.
# `nsim` matches ViSQOL, a published metric of quality, within an excerpt, but its pooled figure is lower and very uncertain. Use it to compare systems on the same audio.
#
# ## `nsim` on a test that it has not met
#
# `nsim` is the *neurogram similarity index* of [Hines and Harte (2012)](../references.bib#hines2012), the part of ViSQOL that compares two sounds. It takes both mel spectrograms in decibels, and ignores whatever is far under the peaks. Then it asks of each small patch whether the level is the same, and whether the shape is.
# It ignores phase, so to train with it, add it to a loss on waveforms, as in `sa_sdr+30*nsim`. [The catalogue](../reference/losses.ipynb) has its formula.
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
# Expect the figures with a test left out on new data, and not those of the defaults. Even they may flatter it, since we compared four ways to ignore faint sound on all three tests.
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
# ## Verdicts

# %% tags=["hide-input"]
judged = dial.agreement().items()
found = (each.judged(words) for words, each in judged)
show.grid(
    (
        {"Claim": x.claim, "Correlation": x.size, "Verdict": x.signed}
        for x in found
    ),
    "A song counts as a run. Brackets: 95% intervals.",
)

# %% [markdown]
# **Agreeing with listeners on other systems' outputs does not prove that training with a loss sounds better.** A model that is trained
# on a loss may find errors that the loss misses, and that none of these systems made: [we looked for that](finetuned.ipynb). Nobody has rated our models.
#
# Each song's correlation also rests on only five or six clips. Those of the first test were each set to the same loudness, which affects any measure that depends on loudness. [A further page](measures.ipynb) has every other loss and metric.
#
# Next: [Gusó's loss benchmark](../guso/why.ipynb)
