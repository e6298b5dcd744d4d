# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which loss should train my separator?
#
# A *source separator* splits a recording into its parts, such as a song into vocals, drums, bass and the rest. Its *loss* is the measure of error that it learns to reduce.
# This book trains separators that differ only in their loss, measures the difference, and lets you hear it. Here are its answers. [Twelve pages](#The-short-path) explain them in about an hour.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # smoke plays synthetic audio; the results are always the recorded ones

# %% tags=["remove-input"]
from lossbench import show
from lossbench.papers.guso import WAVES

study, load = show.Study.of(globals()), show.Table.load
music, mixit = load("guso"), load("mixit")
best, *_, worst = music.ranked()
masks = music.difference("l2_freq", ["l1_mask", "l2_mask", "cross_entropy"])
lead = music.difference(best, "l2_freq")
singing = load("mir1k").difference(WAVES, "l2_freq")
supervision = mixit.difference("supervised", "unsupervised")

show.say(f"""**Compute the loss on the separated spectrogram or waveform.** Many separators predict a *mask*, which says how much of each frequency to keep. Comparing that mask with an ideal one
costs {masks.mean:.1f} dB of SDR, the usual score for music, and it does harm on speech and on everyday sounds too.""")
show.say(f"""**Among sensible losses, the choice matters less.** For music, [the highest of 18](guso/benchmark.ipynb), `{best}`, is only
{lead.mean:.1f} dB above the usual squared error of the spectrogram, `l2_freq`. Among so many losses, we cannot tell that from luck.
On [MIR-1K](mir1k/benchmark.ipynb), a public benchmark of singing, the losses on waveforms beat `l2_freq` by a little: {singing.mean:.1f} dB.""")

# %% [markdown]
# **A low loss need not mean good sound.** The usual loss [predicts which separation people find closest to the original](listeners/agreement.ipynb).
# We cannot tell that it predicts which one they find the least distorted. The loss `nsim` follows them on both.

# %% tags=["remove-input"]
show.say(f"""**A separator can learn from ordinary recordings, with no clean sources.** On everyday sounds, [MixIT](mixit/idea.ipynb) does that, and scores only about
{supervision.mean:.1f} dB less than training with them.""")
show.say(f"""These are small models, trained for minutes on a CPU, and the 18 losses were tested on {len(music.items)} songs. Some chapters test on fewer.
We have not trained [models as large as the papers'](start/full_size.md).""")

# %% [markdown]
# Hear the difference, on the six seconds of a test song in which its quietest part is loudest.

# %% tags=["remove-input"]
models = study.models(music, [best, worst])
example = study.excerpt(song=1)
show.separations(
    example,
    models,
    study.credit(example),
    listen=f"""Press Play, then switch between our best loss, {best}, and our worst, {worst}.
    Listen to the voice, which is quieter with {worst}.""",
)

# %% [markdown]
# ## The short path
#
# Read these in order. They assume that you know PyTorch, and nothing about audio.
#
# 1. [From a mixture to a stem](basics/masks.ipynb): spectrograms and masks.
# 2. [How good is a separation?](basics/scores.ipynb) Scores, and how sure they are.
# 3. [Train a separator](basics/training.ipynb), in plain PyTorch.
# 4. [What each loss hears](start/hearing.ipynb), and what it is deaf to.
# 5. [Which loss agrees with human ears?](listeners/agreement.ipynb)
# 6. [Gusó's thesis](guso/why.ipynb): 18 losses for music.
# 7. [MIR-1K](mir1k/benchmark.ipynb): the losses on a public benchmark.
# 8. [Adversarial PIT](adversarial_pit/idea.ipynb): a learnt loss for everyday sounds.
# 9. [MixIT](mixit/idea.ipynb): learning from mixtures alone.
# 10. [SVoice](svoice/idea.ipynb): separating several speakers.
# 11. [SSGAN](ssgan/idea.ipynb): learning from unpaired solos.
# 12. [Which loss should I use?](which_loss.ipynb) The advice, with code to paste.
#
# ## The second level
#
# Every other page is a second level, which the short path does not need. Go there for the full evidence, or to do something yourself.
#
# | To | Read |
# |---|---|
# | See each publication's claims, with our verdicts | [Which claims hold?](claims.ipynb) |
# | Sort the losses, and hear them | [The leaderboard](leaderboard.ipynb) |
# | Run the book yourself | [Install](start/install.md) |
# | Get a verdict on a loss of your own | [Is my loss any good?](start/own_loss.ipynb) |
# | Find out which sounds better to you | [A blind listening test](start/listening_test.ipynb) |
# | Use the losses in your own code | [Losses](reference/losses.ipynb) |
# | Split a recording of your own | [Commands](reference/commands.md) |
