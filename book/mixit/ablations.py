# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which details matter?
#
# None of three details clearly changed how well our models separate two speakers, though a loss for silent outputs does leave a lone speaker less distorted. These models only begin to separate speech, so the details may matter more in stronger ones.
#
# The details are those of the appendix of {cite:t}`wisdom2020`: the layer that makes the outputs add up, the threshold in the loss, and a loss for silent outputs.
# The published scores are for the validation set of WSJ0-2mix, the standard corpus of two-speaker mixtures. Ours are for the test set of our small corpus, from [a far smaller model](benchmark.ipynb#how-this-differs-from-the-paper).
# The score, MSi, is the improvement in SI-SNR.
#
# This page has six seeds, because three left most of its verdicts open. We fixed that number before training the last three.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a WSJ0-2mix or Libri2Mix folder; by default, the mini speech
sample_rate = 8000  # in hertz
seeds = None  # such as 0,1,2; by default, as recorded
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import numpy as np
from IPython.display import display
from lossbench import show
from lossbench.papers import mixit

study = show.Study.of(globals(), task="speech")

# %% [markdown]
# ## Mixture consistency
#
# The model's last layer subtracts the sum of its $M$ outputs $\underline s$ from the input $x$, and adds an equal share of the remainder to each
# {cite:p}`wisdom2019`:
#
# $$\hat s_m = \underline s_m + \frac{1}{M} \Big(x - \sum_{m'} \underline s_{m'}\Big)$$
#
# The paper's unsupervised model gains about 0.5 dB from it.

# %%
study.use(model="tdcnpp", loss="thresholded_snr")
mixit.refine(study, seeds=6)
conditions = {
    "consistency": mixit.condition(study.base),
    "no consistency": mixit.condition(study.base, consistency=False),
}
table = study.table("mixit/consistency", conditions)
show.settings(table)

# %% tags=["hide-input"]
display(show.scores(table))
show.verdicts(table)

# %% [markdown]
# This plays the model with consistency. To hear both, run the page with `-p retrain True`.

# %% tags=["hide-input"]
study.player(table, conditions)

# %% [markdown]
# ## The threshold on the SNR
#
# [The loss](idea.ipynb#a-mixture-of-mixtures) stops rewarding a remix once its SNR reaches
# $\text{SNR}_\text{max}$, so that easy examples do not take over the gradient. In the paper's
# Table 3, only the lowest threshold hurts.

# %%
limits = [10, 20, 30, 40, 50]
conditions = {
    f"snr_max={k}": mixit.condition(study.base, snr_max=k) for k in limits
}
table = study.table("mixit/table3", conditions)

# %% tags=["hide-input"]
paper = show.published("mixit/table3").rename(columns={"si_snr_i": "msi"})
left, right = show.panels(1, 2, 2.7)
snr = np.linspace(-5, 60, 200)
for limit in limits:
    curve = 10 * np.log10(10 ** (-snr / 10) + 10 ** (-limit / 10))
    left.plot(snr, curve, color="#666666", lw=1)
    left.text(61, curve[-1], f"{limit} dB", va="center")
left.set(xlabel="The remix's SNR (dB)", ylabel="Loss", xlim=(-5, 72))
gaps = [table.difference(each, "snr_max=30") for each in conditions]
mean, low, high, _ = np.array(gaps).T
right.errorbar(limits, mean, [mean - low, high - mean], fmt="o-", label="Ours")
theirs = paper.msi - paper.msi["snr_max=30"]
right.plot(limits, theirs, "x--", color="#666666", label="Published")
right.set(xlabel=r"SNR$_\mathrm{max}$ (dB)", xticks=limits)
right.set(ylabel="Change from 30 (dB)")
right.legend(loc="lower center")
show.finish("""On the left, the loss stops falling once the SNR passes its
threshold. On the right is what each threshold does to the score, with 95%
intervals.""")

display(show.scores(table, paper))
show.verdicts(table)

# %% [markdown]
# This is a weak test of the higher thresholds, since a threshold only matters to a remix that comes near it.

# %% tags=["remove-input"]
last = [each.curves["separator"][-1] for each in table["snr_max=30"]]
show.say(f"""At the end of training, the remixes' mean thresholded SNR is
{-np.mean(last):.1f} dB.""")

# %% [markdown]
# ## A loss for silent outputs
#
# The *zero-source loss* $\mathcal L_0$ penalises sound on an output whose target is silent: it is that output's energy in decibels, with a threshold. In the first row of the paper's Table 4, adding it to supervised training loses 1.6 dB.
# [The next page](spare_outputs.ipynb) has its formula and the rest of that table, and tests $p_0$, the chance that one of the two training mixtures is silenced. Here $p_0$ is zero.
# With two speakers in every mixture, $\mathcal L_0$ would have nothing to act on, since each training example has four speakers for its four outputs. So we test it
# where some outputs should be silent, with a single speaker in half of the training mixtures.

# %%
lone = dict(supervised=1, fewest=1)
conditions = {
    "p0=0": mixit.condition(study.base, **lone),
    "p0=0+L0": mixit.condition(study.base, **lone, zero_loss=True),
}
table = study.table("mixit/table4_speech", conditions)

# %% tags=["hide-input"]
paper = show.published("mixit/table4")
display(show.scores(table, paper.assign(msi=paper.wsj0_2mix_si_snr_i)))
show.verdicts(table)

# %% [markdown]
# SS is the SI-SNR when the input is one speaker alone. In a row's name, `+L0` means that the loss on silent outputs is on.
# The appendix labels its row "2-source mixtures", and its text speaks of mixtures of one or two.
# We follow the text, so the published column may be for other training data than ours.
#
# ## Learnt filters in place of the STFT
#
# Our other models mask an STFT, whose frames are 32 ms long. The paper's model masks the output of 256 filters of 2.5 ms, which it learns along with the rest.
# Such short frames mean about thirteen times as many of them, so training takes far longer. We train that model once, by MixIT alone, to see what we lose by using the STFT.
# That compares one seed of each, so the interval leaves out the luck of training.

# %%
run = mixit.condition(study.base)
shape = run.model_config()
filters = dict(learnt_basis=True, overlap=4, compress=False)
# As many blocks, in one stack, since the frames are shorter.
filters |= dict(blocks=min(8, shape["blocks"] * shape["repeats"]), repeats=1)
conditions = {
    "STFT": run,
    "learnt filters": run.but(model_options=run.model_options | filters),
}
if preset != "paper":  # whose model has learnt filters already
    table = study.table("mixit/basis", conditions, once=["learnt filters"])
    display(show.scores(table))
    gain = table.difference("learnt filters", "STFT")
    show.say(f"Learnt filters change the score by {gain:+} dB.")

# %% [markdown]
# ## What to try next
#
# - A longer training, in which the thresholds may begin to matter: `-p steps 20000 -p seeds 0`.
