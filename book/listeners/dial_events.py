# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The dial on everyday sounds
#
# On everyday sounds, `asymmetric_mel` at `holes=1` clearly leaves fewer spectral holes than the usual loss alone.
# It also leaks a little more, and we cannot tell it from [blending the mixture back in](../adversarial_pit/holes.ipynb#the-cheapest-cure), which needs no training. At the other end, `holes=0` fails in some seeds, but only while some training mixtures hold a lone sound.

# %% tags=["parameters"]
holes = "0,0.25,0.5,0.75,1"  # the dial's settings
weight = 10  # of asymmetric_mel, beside thresholded_log_mse
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2; by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from lossbench import show
from lossbench.papers import adversarial_pit, dial
from lossbench.show import trade_off
from lossbench.study import blend

study = show.Study.of(globals(), task="universal")
study.use_seeds(6)
holes = dial.positions(holes)
(weight,) = show.numbers("weight", weight, float, 0)

# %% [markdown]
# ## The experiment
#
# Each mixture holds one to four sounds, such as a dog and a chainsaw. The model's four outputs have no fixed order, so it trains by
# [permutation invariant training](../adversarial_pit/idea.ipynb) (PIT), which matches each output to the sound that suits it. The model called `pit` trains with this task's usual loss alone. That is `thresholded_log_mse`, each sound's squared error in decibels. The other models add `asymmetric_mel` to it.
#
# A loss in decibels has larger gradients than `l2_freq` has, so the added term needs a larger weight than on music. We chose 10 from 3, 10 and 30, on validation mixtures.
# When a mixture has fewer than four sounds, neither term penalises the unused outputs (`silent_weight=0`). If they do, a short training at `holes=0` [puts the whole mixture on one output](../adversarial_pit/silence.ipynb).
#
# This table has six seeds, because three left most of its verdicts open. We fixed that number before training the last three.

# %%
study.use(model="unet", objective="pit", loss="thresholded_log_mse")
usual = study.base.but(precision="float32", trial={"spectral": True})
conditions = {
    f"holes={k:g}": usual.but(
        loss=f"thresholded_log_mse+{weight}*asymmetric_mel",
        loss_options=usual.loss_options | {"holes": k},
    )
    for k in holes
}
table = study.table("dial/events", conditions | {"pit": usual})
show.settings(table)

# %% tags=["hide-input"]
trade_off.scores(table)

# %% [markdown]
# ## Turn the dial
#
# Choose a sound, press **Play**, and drag the slider while it plays.

# %% tags=["hide-input"]
trade_off.slider(study, table, 6)

# %% [markdown]
# ## Beside other losses, and the discriminators
#
# The orange points are the dial's settings, and the black square is the usual loss alone. The blue line starts from that model, and blends more and more of the mixture into its estimates. The grey ones, with one seed each, are two other losses and some
# rows of [Adversarial PIT](../adversarial_pit/benchmark.ipynb), whose discriminators are meant to prevent holes. All have the same model and the same number of steps. None has [that chapter's recipe for steady training](../adversarial_pit/benchmark.ipynb#the-recipe), so the adversarial models score less here than there.

# %%
rivals = {k: usual.but(loss=k, loss_options={}) for k in ("l2_freq", "l1_time")}
best = "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
for name in best, "ctx_wave", "inst_wave":
    rivals[name] = adversarial_pit.condition(study.base, name)
others = study.table("dial/events_others", rivals, once=rivals)
curve = study.table("dial/events_blend", blend.conditions(usual))

# %% mystnb={"figure": {"caption": "Holes against leakage, and against the SI-SNR improvement. In the upper panel, a point to the left of the blue line has fewer holes than the blend that leaks as much."}, "image": {"alt": "Two scatter plots with a point for each loss: leakage against holes, and the score against holes."}} tags=["hide-input"]
trade_off.figure(table, others, curve)

# %% tags=["hide-input"]
trade_off.distances(table, curve)

# %% tags=["hide-input"]
show.verdicts([table, curve])

# %% [markdown]
# ## Why does `holes=0` fail?
#
# It fails in some seeds and not in others. One suspect is [the trap of lone sounds](../guso/travel.ipynb#the-trap-of-lone-sounds): a quarter of the training mixtures hold one sound, and copying the input separates those perfectly. So we train it again without them.

# %%
low = next(iter(conditions.values()))
several = low.but(corpus_options=low.corpus_options | {"fewest": 2}, trial={})
trained_on = {"1 to 4 sounds": low, "2 to 4 sounds": several}
lone = study.table("dial/events_lone", trained_on)

# %% tags=["hide-input"]
scores = {"Improvement": "si_snr_i", "Lone sound": "si_snr_s"}
lines = (
    {"Seed": seed}
    | {
        f"{title}, trained on {k}": float(
            lone.aggregate(lone[k][place].scores.values[metric])
        )
        for title, metric in scores.items()
        for k in trained_on
    }
    for place, seed in enumerate(study.seeds)
)
key = (
    "In dB: the SI-SNR improvement, and the SI-SNR when the input is one sound."
)
show.grid(lines, key)

# %% tags=["hide-input"]
show.verdicts(lone)

# %% [markdown]
# Lone sounds are the cause. The worst seed passes a lone sound most cleanly, which is the mark of copying, and without them no seed fails. The usual loss has a threshold, and alone it withstands lone sounds. We have not found out why it does not once this term is added.
# The other rows of this page still train with lone sounds.
#
# ## What this does not show
#
# Nobody has rated these models, and the listening tests behind `asymmetric_mel` were of vocals, not of such sounds. A sound that a model misses entirely also counts as holes, and that causes most of the adversarial models' high hole rates.
# The `pit` runs here have slightly different settings from those of the Adversarial PIT chapter, so their scores differ a little.
