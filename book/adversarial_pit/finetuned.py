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
# Discriminators did not improve a trained separator in our runs. With PIT and the four discriminators that {cite:t}`postolache2023` found best, it stays about 1.6 dB above a fixed filter bank, and a negligible 0.2 dB under PIT alone.
# Without the PIT term, every set of discriminators had a lower mean score still.
#
# The paper trains every model from random weights, and [at our size](benchmark.ipynb) the models with discriminators then stay well behind PIT. **This page is our own departure from it.**
# It does what a practitioner would: it trains a separator with PIT first, and then *fine-tunes* it, which means training that model briefly with the new loss.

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
from IPython.display import display
from lossbench import show
from lossbench.papers import adversarial_pit
from lossbench.study import blend

study = show.Study.of(globals(), task="universal")

# %% [markdown]
# ## The experiment
#
# For each seed, we train one U-Net with PIT. Every row starts from that model, and gets the same batches. Twelve rows are the paper's combinations of discriminators, from its Table 3. The other two have none:
#
# - `pit` is the control, which simply goes on with PIT. More training may help by itself, so every other row is compared with this one, and not with the start.
# - `missing_energy` is a simpler rival to the discriminators. It adds [a penalty on the energy that an estimate lacks](../listeners/dial_events.ipynb), which is the loss `asymmetric_mel` with `holes=1`. It needs no second network.
#
# `adversarial_pit.finetuning` makes each row's run, by [the recipe below](#the-recipe).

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

# %% [markdown]
# ## Hear it

# %% tags=["hide-input"]
best = "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"  # in the paper
played = ["pit", best, "missing_energy"] if best in table else table.trained
models = study.models(table, played)
models = {show.label(table, name): model for name, model in models.items()}
if models:
    example = study.excerpt(6)
    display(show.separations(example, models, study.credit(example)))
else:
    show.say("The book has no weights for these. Set `retrain` to hear them.")

# %% [markdown]
# ## The ranking
#
# A row is named after [its discriminators](idea.ipynb#discriminators-and-the-hinge-loss) and what they see. An *instance* discriminator judges one output, and a *context* discriminator judges all four together.
# So “context (waveform)” is the row `ctx_wave`. A row without “+ PIT” has no other loss.

# %% tags=["hide-input"]
show.ranking(table, against="pit")

# %% tags=["hide-input"]
show.scores(table, against="pit", ranked=True)

# %% tags=["remove-input"]
starts = [table.record(each.run.prerequisite) for each in table["pit"]]
before = np.mean([table.aggregate(x.scores.values["si_snr_i"]) for x in starts])
show.say(f"Before fine-tuning, the models scored {before:.2f} dB.")

# %% [markdown]
# So a row above the filter bank has not shown that its loss can teach separation. It may only have kept some of what PIT taught.
#
# Of the single discriminators, the context one on waveforms keeps the most on average, and it is also the paper's best. The table has no control with an untrained discriminator, so it does not show that this comes from what the discriminator learns. The rows without PIT also tend to [lose more sounds](holes.ipynb#do-discriminators-fill-holes), which means that an output falls silent although its sound is there.
#
# ## Verdicts
#
# These are [the benchmark's claims](benchmark.ipynb#verdicts) again, and two of our own. The paper makes its claims for long trainings from random weights, so a verdict here does not test the paper's own experiment.

# %% tags=["hide-input"]
show.verdicts(table, adversarial_pit.FINETUNED_SCORES)

# %% [markdown]
# ## The recipe
#
# We settled this recipe in short trials on validation mixtures, mostly of one seed. No row has a search of its own, so another weight or a longer fine-tuning may suit the discriminators better.
#
# | Setting | Value | Why |
# |---|---|---|
# | First training | The `pit` row of [the benchmark](benchmark.ipynb#the-recipe), whose loss and bounded masks are kept | It is the strongest U-Net there |
# | Fine-tuning | 500 steps of 4 × 1.5 s; Adam at 2.5e-4, with betas 0.5 and 0.9 | Longer crops helped PIT on the three-second mixtures |
# | Spare outputs | [Hidden from the discriminators](../reference/adversarial.md#adversarialpit) | The PIT term ignores them too, so the rows differ only in how they judge sounds |
# | Discriminators | As in [the benchmark](benchmark.ipynb#how-this-differs-from-the-paper), at a rate of 8e-3 | They start from random weights, and must catch up with the separator |
# | Their weight | Set so that their gradient at the separator's last layer is half as large as PIT's | The separator's steps keep the size that they have in the control |
# | Checkpoint | The last step | Choosing by validation score would favour the steps before a new loss has acted |
#
# At the `paper` preset, the first training is the paper's PIT baseline, the masks are not bounded, and the discriminators see every output. We have not trained these rows at that preset.
#
# ## What to try next
#
# - [Count the spectral holes](holes.ipynb) of these models.
# - One discriminator beside PIT, and a stronger one: `-p discriminators inst_stft -p balance 2 -p retrain True`. Only one seed's first model ships, in half precision, so `retrain` is what makes every row start from the same models.
