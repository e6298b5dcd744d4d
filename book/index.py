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
# This book trains separators that differ only in their loss, measures the difference, and lets you hear it. If the field is new to you, start with [the basics](basics/masks.ipynb).

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # smoke plays synthetic audio; the results are always the recorded ones

# %% tags=["remove-input"]
from lossbench import show

study, load = show.Study.of(globals()), show.Table.load
music, mixit = load("guso"), load("mixit")
best, *_, worst = music.ranked()
masks = music.difference("l2_freq", ["l1_mask", "l2_mask", "cross_entropy"])
lead = music.difference(best, "l2_freq")
supervision = mixit.difference("supervised", "unsupervised")

show.say(f"""**Compute the loss on the separated spectrogram or waveform.** Many separators predict a *mask*, which says how much of each frequency to keep. Comparing that mask with an ideal one
costs {masks.mean:.1f} dB of SDR, the usual score for music, and it does harm on speech and on everyday sounds too.""")
show.say(f"""**Among sensible losses, the choice matters less.** For music, [the highest of 18](guso/benchmark.ipynb), `{best}`, is only
{lead.mean:.1f} dB above the usual squared error of the spectrogram, `l2_freq`. Among so many losses, we cannot tell that from luck.""")

# %% [markdown]
# **A low loss need not mean good sound.** The usual loss [predicts which separation people find closest to the original](listeners/agreement.ipynb).
# We cannot tell that it predicts which one they find the least distorted. The loss `nsim` follows them on both.

# %% tags=["remove-input"]
show.say(f"""**A separator can learn from ordinary recordings, with no clean sources.** On everyday sounds, [MixIT](mixit/idea.ipynb) does that, and scores only about
{supervision.mean:.1f} dB less than training with them.""")
show.say(f"""These are small models, trained for minutes on a CPU, and the music was tested on {len(music.items)} songs, or on fewer in some chapters.
We have not trained [models as large as the papers'](start/full_size.md).""")

# %% [markdown]
# [The advice](which_loss.ipynb) says which loss to use for your task, and how sure we are.

# %% tags=["remove-input"]
models = study.models(music, [best, worst])
example = study.excerpt(song=1)
show.separations(
    example,
    models,
    study.credit(example),
    listen=f"""Press Play, then switch between our best loss, {best}, and our worst, {worst}.
    Listen for the band behind the voice.""",
)

# %% tags=["remove-input"]
show.ranking(music, against="l2_freq")

# %% [markdown]
# ## Where to go
#
# | To | Read |
# |---|---|
# | Learn what a mask, SDR and a loss are | [The basics](basics/masks.ipynb) |
# | Choose a loss | [Which loss should I use?](which_loss.ipynb) |
# | Sort the losses, and hear each one | [The leaderboard](leaderboard.ipynb) |
# | See every claim of the five publications whose experiments we repeat, with its verdict | [Which claims hold?](claims.ipynb) |
# | Run the book yourself | [Install](start/install.md) |
# | Get a verdict on a loss of your own | [Is my loss any good?](start/own_loss.ipynb) |
# | Find out which sounds better to you | [A blind listening test](start/listening_test.ipynb) |
# | Use the losses in your own code | [Losses](reference/losses.ipynb) |
# | Split a recording of your own | [Commands](reference/commands.md) |
