# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Fine-tuning with discriminators
#
# Discriminators did not improve a trained separator. With PIT and the four that [Postolache et al. (2023)](../references.bib#postolache2023) found best, it ends a negligible 0.2 dB under PIT alone. Without the PIT term, every mean score is lower still.
#
# **This page departs from the paper**, which trains from random weights. We *fine-tune*: we take [the benchmark's](benchmark.ipynb) PIT model, and train it briefly with each new loss.

# %% tags=["parameters"]
discriminators = "all"  # the paper's rows; or such as ctx_wave,inst_stft
balance = 0.5  # the adversarial gradient's size, as a multiple of PIT's
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2; by default three, or one at smoke
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import numpy as np
from lossbench import show
from lossbench.papers import adversarial_pit
from lossbench.study import blend

study = show.Study.of(globals(), task="universal")

# %% [markdown]
# ## The experiment
#
# More training may help by itself, so the control, `pit`, simply goes on with PIT. A simpler rival, `missing_energy`, adds [a penalty on the energy that an estimate lacks](../listeners/dial_events.ipynb).
#
# Every row takes 500 steps of 4 × 1.5 s, with Adam at 2.5e-4 and betas 0.5 and 0.9. The discriminators start from random weights, at a rate of 8e-3. We test the last step, since the best one might come before a new loss has acted.
# We settled this in short trials on validation mixtures, with no search for each row, so other settings may suit the discriminators better.

# %%
control = adversarial_pit.finetuning(study, "pit")
rival = control.but(
    loss="thresholded_log_mse+10*asymmetric_mel",
    loss_options=control.loss_options | {"holes": 1},
)
conditions = {"pit": control, "missing_energy": rival}
for row in adversarial_pit.rows(discriminators):
    conditions[row] = adversarial_pit.finetuning(study, row, balance)

table = study.table("adversarial_pit/finetuned", conditions)
# The control for the next page, on spectral holes.
study.table("adversarial_pit/finetuned_blend", blend.conditions(control))
show.settings(table)

# %% tags=["hide-input"]
best = adversarial_pit.BEST
played = ["pit", best, "missing_energy"] if best in table else table.trained
study.player(table, played, item=None)

# %% [markdown]
# ## Verdicts

# %% tags=["hide-input"]
show.ranking(table, against="pit")
starts = [table.record(each.run.prerequisite) for each in table["pit"]]
before = np.mean([table.aggregate(x.scores.values["si_snr_i"]) for x in starts])
show.say(f"Before fine-tuning, the models scored {before:.2f} dB.")
show.scores(table, against="pit", ranked=True)

# %% [markdown]
# So a row above the filter bank may only have kept what PIT taught. No control has an untrained discriminator, so we cannot credit what the discriminators learn.

# %% tags=["hide-input"]
show.verdicts(table, adversarial_pit.FINETUNED_SCORES)

# %% [markdown]
# ## What to try next
#
# - [Count the spectral holes](holes.ipynb) of these models.
# - A stronger discriminator: `-p discriminators inst_stft -p balance 2 -p retrain True`. Only one seed's first model ships, rounded, so `retrain` gives every row the same start.
# - The `paper` preset, which we have not trained, starts from the paper's PIT baseline, without our recipe.
