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
# This book trains the same separator with different losses, measures the difference, and lets you hear it. If the field is new to you, start with [the basics](basics/masks.ipynb).

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # smoke plays synthetic audio; the results are always the recorded ones
runs = "runs"

# %% tags=["remove-cell"]
# Install lossbench if it is missing, as it is on Colab.
import importlib.util
import os
import subprocess
import sys

if not importlib.util.find_spec("lossbench"):
    address = os.environ.get("LOSSBENCH_REPOSITORY", "")
    if not address:
        raise RuntimeError("Install lossbench, or set LOSSBENCH_REPOSITORY")
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, f"git+{address}"], check=True)
    importlib.invalidate_caches()

# %% tags=["remove-input"]
from lossbench import listeners, show

study, load = show.Study(preset=preset, runs=runs), show.Table.load
music, mixit, people = load("guso"), load("mixit"), listeners.recorded()
best, *_, worst = music.ranked()
masks = music.difference("l2_freq", ["l1_mask", "l2_mask", "cross_entropy"])
pooling = load("guso/pooling").difference("log_l1_freq pooled", "log_l1_freq")

show.say(f"""**For music, compute the loss on the separated sound, and not on the mask.** Losses on masks
cost {masks.mean:.1f} dB of SDR, the usual score. Among the rest the choice matters less: [the best of 18](guso/benchmark.ipynb), `{best}`,
is {music.difference(best, "l2_freq").mean:.1f} dB above the usual `l2_freq`.""")
show.say(f"""**A detail can matter more than the formula.** [Averaging the batch before a logarithm](guso/pooling.ipynb), and not after it,
gains {pooling.mean:.1f} dB for `log_l1_freq`, though it hardly matters for `sisdr_time`.""")
show.say(f"""**A good score is not good sound.** The usual loss [predicts which separation listeners prefer](listeners/agreement.ipynb)
(a rank correlation of {people["l2_freq"]["preference"].mean:.2f}), but not how they rate its sound quality.""")
show.say(f"""**A separator can learn with no clean sources.** On everyday sounds, [MixIT](mixit/idea.ipynb) comes within
{mixit.difference("supervised", "unsupervised").mean:.1f} dB of training with them. [Discriminators](adversarial_pit/benchmark.ipynb) did not help in our short runs.""")
show.say(f"""These are small models, trained for minutes on a CPU, and the music was tested on {len(music.items)} songs. We have not run
[the full size](start/full_size.md). [The advice](which_loss.ipynb) says which loss to use for your task, and how sure we are.""")

# %% tags=["remove-input"]
models, example = study.models(music, [best, worst]), study.excerpt(song=1)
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
# | See every claim of the five works that we repeat, with its verdict | [Which claims hold?](claims.ipynb) |
# | Run the book yourself | [Install](start/install.md) |
# | Get a verdict on a loss of your own | [Is my loss any good?](start/own_loss.ipynb) |
# | Find out which sounds better to you | [A blind listening test](start/listening_test.ipynb) |
# | Use the losses in your own code | [Losses](reference/losses.ipynb) |
# | Split a recording of your own | [Commands](reference/commands.md) |
