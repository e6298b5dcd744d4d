# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A blind listening test
#
# This test shows which loss sounds best to you, and whether SDR agrees with you. Put on headphones; it takes about ten minutes.
# It follows MUSHRA (ITU-R BS.1534), the standard blind test in which listeners rate clips against the original.
#
# In each trial, play the **reference**, then rate each of the clips A, B, C and so on by how close it sounds to that, counting any leak or artefact.
# The clips are shuffled. One is the reference again. Another, the *anchor*, is bad on purpose: it is the whole mixture, cut off at 3.5 kHz. All are set to the same loudness, as ITU-R BS.1770 measures it.

# %% tags=["parameters"]
losses = (
    "l2_freq,sisdr_freq,log_l1_freq,l2_mask"  # or l1_time, sisdr_time, l1_mask
)
sources = "vocals,drums"
songs = 3
preset = "cpu"  # smoke plays synthetic audio

# %% tags=["hide-input"]
from lossbench import show
from lossbench.losses import get

study, table = show.Study.of(globals()), show.Table.load("guso")
with_weights = study.models(table, table.ranked())
names = show.choices("losses", study.losses, with_weights)
models = {name: with_weights[name] for name in names}
like = models[names[0]]
clips = study.excerpts(songs, seconds=5, like=like)
trials = show.trials(clips, models, sources)

rate = like.sample_rate
measures = {name: name for name in ("l2_freq", "multi_mel")}
measures["missing energy"] = get("asymmetric_mel", sample_rate=rate, holes=1)
measures["excess energy"] = get("asymmetric_mel", sample_rate=rate, holes=0)
show.listening_test(trials, rate, study.credit(*clips), losses=measures)

# %% [markdown]
# When every trial is rated, **Show my results** names the conditions and ranks them by your mean rating. Beside that are each one's mean SDR
# and mean losses on the same clips, and the rank that each measure gives it. A sentence says which measure's order is closest to yours, by
# Spearman's rank correlation. The hidden reference and the anchor stay out of that, since they are controls, not separations. It is one
# listener on a few clips, so it does not show which measure is best.
#
# *Missing* and *excess energy* are [the two halves of `asymmetric_mel`](../listeners/measures.ipynb#A-loss-with-two-halves).
# The measures are computed on each whole clip, before we set its loudness. So they count an error of level, which you could not hear.
#
# Once you have seen the results, you are no longer blind, so your ratings are locked. **Start again** erases them and shuffles the letters.
#
# Your ratings stay in this browser, and survive a reload. They go nowhere else. Download them, before or after you see the results, and
# [see what they say](ratings.ipynb) together with other listeners'.
#
# [Another page](../listeners/finetuned.ipynb#A-blind-test) has the same test for models that trained with `nsim` and its rivals.
#
# To test others, put the built site on any static host, and collect their files. The test is blind to an honest listener, not to one who reads the page's
# source. It has no practice round and only one anchor, so it is not a full MUSHRA test.
#
# `show.listening_test` takes any clips, and its `losses` argument chooses the losses in the results: names, or a mapping from a column's
# title to any function of an estimate and a target. When you [compare a loss of your own](own_loss.ipynb), its report has such a test too.
