# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Ablations: replacement and silence
#
# [I-replacement](idea.ipynb#I-replacement) is the key for the one discriminator that works in our runs: without it, its separator scores about 6 dB less. Silence matters too, since the score and the loss of [Postolache et al. (2023)](../references.bib#postolache2023) both reward a model for not separating.

# %% tags=["parameters"]
stabilised = None  # our recipe for short trainings; by default, except at paper
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2, for every row; by default three or one
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from itertools import product

import numpy as np
import torch
from IPython.display import display
from lossbench import metrics, show
from lossbench.papers import adversarial_pit
from lossbench.training import Run

study = show.Study.of(globals(), task="universal")
study.use(model="unet", objective="pit", loss="thresholded_log_mse")
half = study.lasting(study.base, 1000).steps  # at cpu, half the benchmark's

# %% [markdown]
# ## How many to replace
#
# The paper's Table 2 trains one context discriminator with no PIT loss. It tries every $I$, in each domain, with the mixture in the context (*conditioned*) and without. Estimates are ordered by the paper's loss for waveforms, and by L1 distance otherwise. We use [the benchmark's recipe](benchmark.ipynb#The-recipe).


# %%
def row(base: Run, terms: str, **options: object) -> Run:
    run = adversarial_pit.condition(base, terms, **options)
    return adversarial_pit.stabilised(run, stabilised)


conditions = {f"I={k}": row(study.base, "ctx_wave", replace=k) for k in (0, 3)}
ends = study.table("adversarial_pit/replacement", conditions)

domains = ["ctx_stft", "ctx_mask", "ctx_wave"]
kinds = {"conditioned": True, "unconditioned": False}
grid = {
    f"{domain}/I={k}/{kind}": row(
        study.base, domain, replace=k, conditioned=kinds[kind]
    )
    for domain, kind, k in product(domains, kinds, range(4))
}

steady = row(study.base, "pit") != study.base  # whether the recipe is on
once = []
if not steady:  # each row then trains half as long, with one seed
    grid = {name: run.but(steps=half) for name, run in grid.items()}
    once = list(grid)
table = study.table("adversarial_pit/table2", grid, once=once)

# %% tags=["hide-input"]
paper = show.published("adversarial_pit/table2").si_snr_i
scores = {
    "Measured": [table.mean(name) for name in grid],
    "Published": paper[list(grid)],
}
lines = [f"{domain}, {kind}" for domain, kind in product(domains, kinds)]
columns = [f"I = {k}" for k in range(4)]
for axes, whose in zip(show.panels(1, 2, sharey=True), scores, strict=True):
    show.heat_map(axes, np.reshape(scores[whose], (6, 4)), lines, columns)
    axes.set_title(whose)
show.finish("""SI-SNR improvement in dB, for each number of replaced sources.
Each panel has its own colour scale.""")
show.say(f"The filter bank scores {table.mean('filter_bank'):.1f} dB.")
show.verdicts([table, ends])

# %% [markdown]
# Only `ctx_wave`, conditioned and with $I = 3$, beats the filter bank, and we tuned the recipe for it. The other cells say little about separators that work.
# The authors suspect that with $I = 0$ the separator passes the mixture through, which would keep a lone sound clean. Ours fails in some other way.
#
# ## A longer training in place of the recipe
#
# With one seed each and no recipe, three times the steps leave two discriminators under the filter bank.

# %%
plain = {
    "ctx_wave": adversarial_pit.condition(study.base, "ctx_wave"),
    "ctx_stft": adversarial_pit.condition(study.base, "ctx_stft"),
}
longer = {f"{name}/longer": run.but(steps=6000) for name, run in plain.items()}
if half < study.base.steps:  # only at cpu, and unless you chose the steps
    both = plain | longer
    lengths = study.table("adversarial_pit/longer", both, once=both)
    display(show.scores(lengths))

# %% [markdown]
# ## The methods made for speech
#
# The paper says that the earlier methods of its Table 1, which replace nothing, do poorly on arbitrary sounds. It gives them no scores, so the three tests are ours.
#
# | Row | Work | Discriminator | PIT on |
# |---|---|---|---|
# | `cbldnn` | [Li et al. (2018)](../references.bib#li2018), and variant (i) of [Chen et al. (2018)](../references.bib#chen2018) | `ctx_stft`, conditioned | Magnitudes |
# | `ssgan_pit_ii` | [Chen et al. (2018)](../references.bib#chen2018) | `ctx_stft` | Magnitudes |
# | `ssgan_pit_iii` | [Chen et al. (2018)](../references.bib#chen2018) | `inst_stft` | Magnitudes |
# | `furcax` | [Shi et al. (2019)](../references.bib#shi2019) | `ctx_wave` | Waveforms |
# | `conv_tassan` | [Deng et al. (2020)](../references.bib#deng2020) | `metric_wave` | Waveforms |
#
# Chen's SSGAN-PIT is unrelated to [Zhang's SSGAN](../ssgan/idea.ipynb). The first four train the discriminator on a squared error (LSGAN). The last, a MetricGAN, learns to predict a quality score.
# We chose the separator, the weight λ, L2 as the loss on magnitudes, and SI-SNR as that score. `pit` and `pit_stft` have no discriminator.

# %%
waves = study.base.but(steps=half)
magnitudes = waves.but(loss="l2_freq", loss_options={})
speech = dict(replace=0, conditioned=False, gan="lsgan")
variants = {
    "cbldnn": row(magnitudes, "ctx_stft+pit", **speech | {"conditioned": True}),
    "ssgan_pit_ii": row(magnitudes, "ctx_stft+pit", **speech),
    "ssgan_pit_iii": row(magnitudes, "inst_stft+pit", **speech),
    "pit_stft": row(magnitudes, "pit"),
    "furcax": row(waves, "ctx_wave+pit", **speech),
    "conv_tassan": row(waves, "metric_wave+pit", **speech),
    "ctx_wave+pit": row(waves, "ctx_wave+pit"),  # hinge, I = 3
    "pit": row(waves, "pit"),
}
once = [] if steady else list(variants)
earlier = study.table("adversarial_pit/table1", variants, once=once)
display(show.scores(earlier, against="pit"))
show.verdicts(earlier)

# %% [markdown]
# All five score under PIT alone, as does the paper's own method. `conv_tassan` does about as well as that, so the first verdict comes almost wholly from `furcax`.
#
# ## A score that rewards silence
#
# A separator has an easy way out, *pass-through*: the mixture on one output, and silence on the rest. The paper keeps SI-SNR finite with $\epsilon = 10^{-5}$, where $\alpha s$ is the estimate's projection on the source:
#
# $$\text{SI-SNR} = 10 \log_{10} \frac{\|\alpha s\|^2 + \epsilon}{\|\alpha s - \hat s\|^2 + \epsilon}$$
#
# A silent estimate gets $\epsilon / \epsilon$, or 0 dB. Each of four equal sounds starts at $-4.8$ dB, so silence counts as an improvement:

# %%
sources = torch.eye(4)[None]  # four sounds of one level, with nothing in common
silence = torch.zeros_like(sources)
metrics.matched_si_snr(silence, sources, paper=True).improvement

# %% [markdown]
# Our `si_snr_i` uses an output 60 dB below the mixture only when no other is left, and gives it no improvement. That still beats a harmful estimate.
#
# ## A loss that rewards silence
#
# The paper's loss is the squared error in decibels, with a threshold $\tau$, which we take as $10^{-3}$. For a silent target, the mixture $m$ sets the threshold:
#
# $$\mathcal L(\hat s, s) = \begin{cases}
# 10 \log_{10}(\|\hat s\|^2 + \tau \|m\|^2) & \text{if } s = 0 \\
# 10 \log_{10}(\|s - \hat s\|^2 + \tau \|s\|^2) & \text{otherwise}
# \end{cases}$$
#
# So it can fall by 30 dB for each spare output that stays silent, which is far easier than separating. We train with that term at three weights. `l1_time` penalises spare outputs too.

# %%
base = study.base.but(steps=half)
conditions = {
    f"silent_weight={k:g}": base.but(loss_options={"silent_weight": k})
    for k in (1.0, 0.1, 0.0)
}
conditions["l1_time"] = base.but(loss="l1_time", loss_options={})
once = ["silent_weight=0.1", "l1_time"]
quiet = study.table("adversarial_pit/silence", conditions, once=once)

# %% tags=["hide-input"]
rows = (
    {
        "Condition": show.label(quiet, name),
        "Improvement, dB": quiet.score(name),
        "With the paper's ε": quiet.score(name, "si_snr_i_paper"),
        "Lone sound's SI-SNR": quiet.mean(name, "si_snr_s"),
        "Holes, %": 100 * quiet.mean(name, "hole_rate"),
    }
    for name in ["irm", *quiet.trained, *quiet.lower]
)
display(show.grid(rows, f"{show.scope(quiet)} Brackets: 95% intervals."))
show.verdicts(quiet)

# %% [markdown]
# The paper has no pass-through row. Its model that is suspected of passing through gets 8.5 dB, so doing nothing may be worth that much on FUSS. We have not measured it there.
#
# With the full term, our model comes close to pass-through, so only the `paper` preset keeps the term. The masks add up to one, so whatever a spare output takes is still penalised as missing from another.
#
# In the real recording, with `silent_weight=1`, one sound's estimate is the whole mixture, and the others are nearly silent. Compare `pit`, the benchmark's model, which has no such term.

# %% tags=["hide-input"]
models = study.models(quiet, ["silent_weight=1", "silent_weight=0"])
if "silent_weight=0" not in models:  # the benchmark's PIT has that weight too
    models |= study.models(show.Table.load("adversarial_pit"), ["pit"])
example = study.excerpt(6)
show.separations(example, models, study.credit(example))

# %% [markdown]
# ## What to try next
#
# - Ignore silent targets with any loss: `losses.pit(loss, estimate, target, ignore_silent=True)`.
# - Add pass-through to your own tables: `run.oracle("pass_through")`.
# - Longer runs throughout: `-p steps 10000`.
