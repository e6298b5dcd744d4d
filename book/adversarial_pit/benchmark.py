# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Do discriminators beat PIT?
#
# Not in our short trainings. One discriminator, `ctx_wave`, for which we tuned the recipe, scores about 0.75 dB above [a fixed filter bank](../basics/scores.ipynb#What-a-score-is-compared-with) and 1 dB under PIT. No other combination clearly beats that filter bank, so those say little about the method at its full size.
#
# We repeat Table 3 of [Postolache et al. (2023)](../references.bib#postolache2023): one [U-Net](../reference/models.md#The-U-Net), trained with PIT alone and with twelve combinations of [discriminators](idea.ipynb).

# %% tags=["parameters"]
discriminators = "all"  # the paper's rows; or such as ctx_wave,inst_stft
replace = 3  # I: the true sources in a fake context, from 0 to 3
conditioned = True  # whether a context includes the mixture
pit = True  # the PIT term: True for an adaptive λ, a constant λ, or False
stabilised = None  # our recipe for short trainings; by default, except at paper
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2; by default three, or one at smoke
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import numpy as np
import torch
from lossbench import models, show
from lossbench.adversarial import AdversarialPIT
from lossbench.papers import adversarial_pit
from lossbench.study import blend

study = show.Study.of(globals(), task="universal")

# %% [markdown]
# ## The experiment
#
# A row's name lists its terms: context (`ctx`) and instance (`inst`) discriminators on waveforms, magnitude spectrograms (`stft`) or masks, and the `pit` loss. `dcase`, the DCASE 2020 challenge's baseline, is a [TDCN++](../reference/models.md#TDCN++) trained by PIT.

# %%
study.use(model="unet", objective="pit", loss="thresholded_log_mse")
weight = adversarial_pit.pit_weight(pit)
options = dict(replace=replace, conditioned=conditioned, weight=weight)
rows = adversarial_pit.rows(discriminators, with_pit=weight != 0)
best = adversarial_pit.BEST  # in the paper

plain = {}
for row in [*rows, "pit"]:
    plain[row] = adversarial_pit.condition(study.base, row, **options)
if discriminators == "all":
    tdcn = dict(model="tdcnpp", model_options={"learnt_basis": False})
    plain["dcase"] = study.base.but(**tdcn)
conditions = {
    row: adversarial_pit.stabilised(run, stabilised)
    for row, run in plain.items()
}

# Without our recipe, most rows get one seed.
once = set(rows) - {"ctx_wave", best} if conditions == plain else []
table = study.table("adversarial_pit", conditions, once=once)
# The control for the page on spectral holes.
study.table("adversarial_pit/blend", blend.conditions(conditions["pit"]))
show.settings(table)

# %% tags=["hide-input"]
heard = [name for name in ("ctx_wave", best) if name in table] or rows
study.player(table, ["pit", *heard], item=None)

# %% [markdown]
# ## The ranking
#
# SI-SNR<sub>I</sub> is the [SI-SNR improvement](../reference/metrics.md#Outputs-in-no-fixed-order), and SI-SNR<sub>S</sub> is the SI-SNR when the input holds a single sound. A perfect one stops at 120 dB here, and at 39.9 dB with [the paper's ε](ablations.ipynb#A-score-that-rewards-silence).

# %% tags=["hide-input"]
show.ranking(table, against="pit")

# %% tags=["hide-input"]
paper = show.published("adversarial_pit/table3")
if any(plain[k] != adversarial_pit.condition(study.base, k) for k in rows):
    paper = paper.drop(rows, errors="ignore")  # the paper has other options
show.grid(
    (
        {
            "Condition": show.label(table, name),
            "SI-SNR_I": table.score(name),
            "With the paper's ε": table.score(name, "si_snr_i_paper").mean,
            "SI-SNR_S": table.score(name, "si_snr_s").mean,
            "Published SI-SNR_I": paper.si_snr_i.get(name),
            "Published SI-SNR_S": paper.si_snr_s.get(name),
        }
        for name in ["irm", *table.ranked(), *table.lower]
    ),
    f"{show.scope(table)} All in dB. Brackets: 95% intervals.",
)

# %% [markdown]
# A score above 0 dB does not show learning, since each sound is scored on whichever output suits it.

# %% tags=["hide-input"]
untrained = {"untrained": study.base.but(steps=1, learning_rate=1e-12)}
chance = study.table("adversarial_pit/untrained", untrained).score("untrained")
gains = {k: table.difference(k, "filter_bank") for k in table.ranked()}
above = [f"`{k}`, by {gain} dB" for k, gain in gains.items() if gain.low > 0]
show.say(f"""Even **an untrained network gets {chance} dB**. These rows clearly
beat the filter bank: {"; ".join(above) or "none"}.""")

# %% [markdown]
# ## Verdicts
#
# A claim about groups of rows averages each group. The paper calls a discriminator alone competitive with PIT, which we read as no more than 1 dB behind.

# %% tags=["hide-input"]
show.verdicts(table, adversarial_pit.SCORES)

# %% [markdown]
# Lone sounds [can teach a model to copy its input](../guso/travel.ipynb#The-trap-of-lone-sounds), and a copy looks real. But no SI-SNR<sub>S</sub> comes near 120 dB, so that is not the whole cause. We have not trained these rows without lone sounds.
#
# ## Loss curves
#
# A hinge loss is 2 when the discriminator can only guess, and 0 when it is always sure. The separator's loss comes from a changing judge, so only the validation score shows progress.
# As in the paper, each row is tested at its best validation point, which flatters a run that peaks early.

# %% tags=["hide-input"]
if heard:
    show.contests({name: table[name][0] for name in heard})

# %% [markdown]
# ## Train one here
#
# This cell trains a short run afresh.

# %%
size = "smoke" if preset == "smoke" else "cpu"  # never a large model
small = show.Study(task="universal", preset=size)
live = adversarial_pit.condition(small.available, "ctx_wave+pit")
live = adversarial_pit.stabilised(live, stabilised)
live = small.lasting(live, 150).but(validate_every=50)
show.contests({"ctx_wave+pit": study.results([live])[0]})
if live.corpus == "embedded_events":
    show.say("That run trained on synthetic sounds.")

# %% [markdown]
# ## Add it to your own loop
#
# Each loss sends gradients only to its own network, so you need not detach anything. [The defaults](../reference/adversarial.md#AdversarialPIT) follow the paper.

# %%
corpus, rng = small.available.open_corpus(), np.random.default_rng(0)
unet = models.build("unet")
adversary = AdversarialPIT(["ctx_wave"], sources=4, samples=8000, replace=3)
optimiser = torch.optim.Adam(unet.parameters(), 1e-3)
discriminator_optimiser = torch.optim.Adam(adversary.parameters(), 1e-4)

for _ in range(3):
    sources = corpus.batch(rng, 4, seconds=0.5)[:, :, 0]
    estimates = unet(sources.sum(1)).wave[:, :, 0]  # [batch, source, time]
    contest = adversary(estimates, sources)
    discriminator_optimiser.zero_grad()
    contest.discriminator_loss().backward()
    discriminator_optimiser.step()
    optimiser.zero_grad()
    contest.separator_loss().backward()  # adversarial + λ · PIT
    optimiser.step()

# %% [markdown]
# ## The recipe
#
# In a short adversarial training, outputs tend to fall silent for good. These settings make that rarer. We chose them in short trials on validation mixtures, mostly of `pit` and `ctx_wave`, which may favour those two.
#
# | Setting | Why |
# |---|---|
# | Sounds transposed by up to three semitones, except your own | More variety |
# | PIT's threshold τ is 0.03, or 15 dB | At 30 dB, one seed of three hardly separated |
# | [Mask logits bounded](../reference/models.md#The-U-Net) to ±3 | A saturated softmax passes no gradient |
# | Spare outputs ignored by every term | [Silence is too easy to learn](ablations.ipynb#A-loss-that-rewards-silence) |
# | With PIT: Adam at 2e-3, betas 0.9 and 0.99 | It suits PIT alone |
# | Without PIT: 2.5e-4, betas 0.5 and 0.9 | The discriminators must keep up |
# | Discriminators at 1.6e-2 | Until they learn, their gradient is useless |
# | Their gradient as large as PIT's, at the last layer | It is the paper's ratio |
#
# In one or two trials each, noisy inputs, wider discriminators and averaged weights did not help. The claim that adding PIT helps also compares two optimisers; the paper likewise tunes each row.
#
# ## How this differs from the paper
#
# | | Our runs: `cpu` | Full size: `paper` |
# |---|---|---|
# | Audio | Mixtures of [238 clips in ten classes](../reference/data.md#The-mini-events), with no reverberation; tested on 3 s | Reverberant FUSS, 10 s |
# | U-Net | 0.38M parameters, on log magnitudes, hop 256 | 46.9M, on magnitudes, hop 128 |
# | `dcase` | 0.30M parameters, on log magnitudes, hop 256 | 9.29M, on magnitudes, hop 128 |
# | Discriminators | An eighth of the width, and [`steady`](../reference/adversarial.md): spectral normalisation, unit-level inputs, compressed magnitudes | 0.92M each, plain |
# | Training | 2,000 steps of 8 × 0.75 s | 500,000 steps of 128 × 10 s |
# | Adam | As above, with a warm-up and then cosine decay | 1e-4 throughout; default betas |
# | The rest of our recipe | As above | None of it |
#
# The `paper` preset has the settings of the paper's best row, and has run only for single steps on a CPU.
#
# ## What to try next
#
# - One discriminator beside PIT, as [a notebook parameter](../start/rerun.md): `-p discriminators ctx_wave`.
# - See what the recipe prevents: add `-p pit False -p stabilised False`.
# - The full size, [on a GPU](../start/full_size.md).
