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
# In every player, you can switch clips while it plays. All clips share one gain, so what is quiet stays quiet.
# **Solo** plays the clip alone, **Mute** plays the mixture without it, and **Residual** plays only its error.
#
# This page's other controls need a running notebook: open it with `make lab`. The website shows fixed examples.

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
show.player(groups, 16000, study.credit(*clips))

# %% [markdown]
# ## Separate a recording of your own
#
# Choose a file of any length, hear its start, and download its stems. **Blend** mixes some of the recording back in, which fills holes and adds leakage.
# The shipped models are small, so expect only a demonstration, such as this one of `music`.
# [`lossbench separate`](../reference/commands.md#separate) does the same from a terminal.

# %%
widgets.uploader(study.folder)

# %% tags=["hide-input"]
# A new study, whose test songs this model did not train on.
music = models.load("music")
clip = show.Study.of(globals()).excerpt(3)
stems = dict(zip(music.sources, show.matched(clip, music), strict=True))
show.player({"": {"mixture": clip.mixture} | stems}, 16000, study.credit(clip))

# %% [markdown]
# ## Watch a training
#
# Press **Train**, and the curves grow. **Stop** or an interrupt halts it, and **Train** resumes it.
# [The benchmark's curves](../guso/curves.ipynb) have their own page.

# %%
run = study.available.but(steps=300, validate_every=20, sdr_only=True)
widgets.live(run, study.folder, device)

# %% [markdown]
# Knowing which loss you hear colours what you hear. [The blind listening test](listening_test.ipynb) hides that.
