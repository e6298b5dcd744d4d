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
# It also leaks a little more, and its SI-SNR improvement is about the same. The other end of the dial is unsafe here: at `holes=0`, the models score no better on average than a fixed filter bank.

# %% tags=["parameters", "hide-input"]
holes = "0,0.25,0.5,0.75,1"  # the dial's settings
weight = 10  # of asymmetric_mel, beside thresholded_log_mse
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2; by default, as recorded
repeated = True  # False keeps only the first three seeds
steps = None  # by default, as recorded
batch_size = None  # by default, the preset's
accumulate = 1  # passes for each batch, to need less memory
dry_run = False  # True tries each run briefly, and estimates its cost
retrain = False  # True ignores the records that ship with the book
device = "auto"
jobs = None  # runs side by side; by default, one for each CPU core
cluster = None  # slurm or local, to train each run as a job
tensorboard = False  # True also writes the curves under runs
runs = "runs"  # the folder for your own records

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

# %% tags=["hide-input"]
from lossbench import show
from lossbench.show import trade_off

study = show.Study.of(globals(), task="universal")
if show.flag("repeated", repeated):
    study.use_seeds(6)
holes = sorted(show.numbers("holes", holes, float, 0))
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
        loss_options=usual.loss_options
        | {"holes": int(k) if k.is_integer() else k},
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
# The orange points are the dial's settings, and the black square is the usual loss alone. The grey ones, with one seed each, are two other losses and some
# rows of [Adversarial PIT](../adversarial_pit/benchmark.ipynb), whose discriminators are meant to prevent holes. All have the same model and the same number of steps. None has [that chapter's recipe for steady training](../adversarial_pit/benchmark.ipynb#the-recipe), so the adversarial models score less here than there.

# %% mystnb={"figure": {"caption": "Holes against leakage, and against the SI-SNR improvement. Fewer holes are to the left."}, "image": {"alt": "Two scatter plots with a point for each loss: leakage against holes, and the score against holes."}} tags=["hide-input"]
others = {k: usual.but(loss=k, loss_options={}) for k in ("l2_freq", "l1_time")}
best = "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
others |= {k: study.adversarial(k) for k in (best, "ctx_wave", "inst_wave")}
others = study.table("dial/events_others", others, once=others)
trade_off.figure(table, others)

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# ## What this does not show
#
# Nobody has rated these models, and the listening tests behind `asymmetric_mel` were of vocals, not of such sounds. A sound that a model misses entirely also counts as holes, and that causes most of the adversarial models' high hole rates.
# The `pit` runs here have slightly different settings from those of the Adversarial PIT chapter, so their scores differ a little.
