# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Listen for yourself
#
# Every player in this book works the same way. Switch clips while it plays, and the position stays. All clips share one
# gain, so what is quiet stays quiet. **Solo** plays the clip alone, **Mute** plays the mixture without it, and **Residual** plays only its error.
#
# This page also has controls that need a running notebook: open it with `make lab`, and run it. On the website, a fixed example stands below each control.

# %% tags=["parameters"]
preset = "cpu"  # smoke plays synthetic audio
device = "auto"  # where to train, at the end of this page

# %%
from lossbench import models, show
from lossbench.show import widgets

study = show.Study.of(globals())
table = show.Table.load("guso")
trained = study.models(table, table.ranked())

# %% [markdown]
# ## Pick an example, a source and losses

# %%
widgets.explorer(study, trained)

# %% tags=["hide-input"]
chosen, groups = ["l2_freq", "log_l1_freq", "l2_mask"], {}
clips = study.excerpts(3, seconds=4)
for clip in clips:
    stems = {"reference": clip.sources}
    stems |= {name: show.matched(clip, trained[name]) for name in chosen}
    for k, source in enumerate(["vocals", "drums"]):
        heard = {name: each[k] for name, each in stems.items()}
        groups[f"{clip.name}: {source}"] = {"mixture": clip.mixture} | heard
show.player(
    groups,
    16000,
    study.credit(*clips),
    listen="Listen for other instruments behind the one that you chose.",
)

# %% [markdown]
# ## Separate a recording of your own
#
# The shipped models are small, so expect a demonstration and no more. [`lossbench separate`](../reference/commands.md#separate) does the same from a terminal. **Blend** mixes some of the recording back into each stem, which fills its holes and adds leakage. The fixed example
# is the `music` model on a test song.

# %%
widgets.uploader(study.folder)

# %% tags=["hide-input"]
# This model trained on the usual split, so its song comes from a new study.
# The first study now plays the test songs of the benchmark's first fold.
music = models.load("music")
clip = show.Study.of(globals()).excerpt(3)
stems = dict(zip(music.sources, show.matched(clip, music), strict=True))
show.player(
    {"": {"mixture": clip.mixture} | stems},
    16000,
    study.credit(clip),
    listen="Listen for how much of the other three is left in each stem.",
)

# %% [markdown]
# ## Watch a training
#
# In a running notebook, press **Train**, and the curves grow at each validation. A run that you stop resumes. The fixed example shows the benchmark's saved runs of the same loss.

# %%
run = study.available.but(steps=300, validate_every=20, sdr_only=True)
widgets.live(run, study.folder, device)

# %% tags=["hide-input"]
show.curves({"l2_freq": table["l2_freq"]})

# %% [markdown]
# Knowing which loss you hear colours what you hear. [The blind listening test](listening_test.ipynb) hides that.
