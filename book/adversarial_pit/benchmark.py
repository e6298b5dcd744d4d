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
# In our short trainings, they do not: PIT alone beats every model with discriminators. But one discriminator, for which we tuned the recipe, teaches some separation without the PIT loss, though it still needs the true sources.
# It sees all the waveforms together, and its separator scores about 0.75 dB above [a fixed filter bank](../basics/scores.ipynb#what-a-score-is-compared-with), which learns nothing, and about 1 dB under PIT.
# No other combination of discriminators clearly beats that filter bank, so those say little about the method at its full size.
#
# {cite:t}`postolache2023` trained one [U-Net](../reference/models.md#the-u-net) with PIT alone, and with twelve
# combinations of [discriminators](idea.ipynb). Their best has four discriminators and PIT, and we call it *the paper's best row*. It beat PIT alone by 1.4 dB, after
# a month on four GPUs. We train the same 13 for minutes each, on mixtures of everyday sounds.
#
# A model's name lists the terms of its loss: `ctx_wave` trains with that discriminator alone, and `ctx_wave+pit` adds the PIT loss. The score is the
# [SI-SNR improvement](../reference/metrics.md#outputs-in-no-fixed-order) (SI-SNRi), which this chapter, like the paper, writes SI-SNR<sub>I</sub>.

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
from IPython.display import display
from lossbench import show
from lossbench.papers import adversarial_pit
from lossbench.study import blend

study = show.Study.of(globals(), task="universal")

# %% [markdown]
# ## The experiment
#
# For a given seed, every row has the same first weights and batches. `adversarial_pit.stabilised` applies [our recipe for short trainings](#the-recipe), in which the rows without PIT have a lower learning rate. One more row, `dcase`, is the baseline of the DCASE 2020 challenge, with which the paper also compares. It is another
# network, a [TDCN++](../reference/models.md#tdcn), and it trains by PIT alone.

# %%
study.use(model="unet", objective="pit", loss="thresholded_log_mse")
weight = adversarial_pit.pit_weight(pit)
options = dict(replace=replace, conditioned=conditioned, weight=weight)
rows = adversarial_pit.rows(discriminators, with_pit=weight != 0)
best = "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"  # in the paper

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

# %% tags=["remove-input"]
if best in table:
    gap = table.difference(best, "pit")
    show.say(f"""PIT alone scores {table.score("pit").mean:.1f} dB,
    and the paper's best row {table.score(best).mean:.1f} dB: a difference of {gap:+} dB.""")

# %% [markdown]
# ## Hear it


# %% tags=["hide-input"]
def in_table(*names: str) -> list[str]:
    return [name for name in names if name in table]


heard = in_table("ctx_wave", best) or rows
models = study.models(table, ["pit", *heard])
models = {show.label(table, name): model for name, model in models.items()}
if models:
    example = study.excerpt(6)
    display(show.separations(example, models, study.credit(example)))
else:
    show.say("The book has no weights for these. Set `retrain` to hear them.")

# %% [markdown]
# ## The ranking
#
# A row is named after its discriminators and what they see, so “context (STFT, waveform)” is `ctx_stft+ctx_wave`. A dagger, if there is one, marks a row with one seed.

# %%
show.ranking(table, against="pit")

# %% tags=["remove-input"]
gains = {k: table.difference(k, "filter_bank") for k in table.ranked()}
above = [
    f"{show.label(table, k)}, by {v} dB" for k, v in gains.items() if v.low > 0
]
show.say(f"""Of the {len(gains)} rows, {len(above)} clearly beat the filter bank:
{"; ".join(above) or "none"}.""")

# %% [markdown]
# Here are the scores as numbers, beside the paper's Table 3. SI-SNR<sub>S</sub> is the SI-SNR when the input holds a single sound, and
# [a later page](silence.ipynb#the-score) explains the paper's ε. The published values are for a model 120 times larger, on the FUSS corpus, so compare the order and not the levels.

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
# A score above 0 dB does not show that a model has learnt, since each sound is scored on whichever output suits it.
# A score under zero means that a sound's output holds less of it, in proportion, than the mixture did.

# %%
untrained = {"untrained": study.base.but(steps=1, learning_rate=1e-12)}
chance = study.table("adversarial_pit/untrained", untrained).score("untrained")

# %% tags=["remove-input"]
show.say(f"Even **an untrained network gets {chance} dB**.")
if idle := [k for k in table.ranked() if table.mean(k) <= chance.mean]:
    show.say(f"It does as well as `{'`, `'.join(idle)}`.")

# %% [markdown]
# Pass-through puts the mixture on one output and silence on the rest. It separates nothing, yet [the paper's formula rewards it](silence.ipynb). A perfect SI-SNR<sub>S</sub> stops at 120 dB here, and at
# 39.9 dB in the paper, where an ε sets the limit.
#
# ## Verdicts
#
# Each finding of the paper is put as a claim that some rows score above others. When a claim compares groups of rows, we average each group. The paper finds a discriminator alone competitive with PIT, which we read as no more than 1 dB behind.

# %% tags=["hide-input"]
show.verdicts(table, adversarial_pit.SCORES)

# %% [markdown]
# ## Are lone sounds to blame?
#
# A quarter of the training mixtures hold one sound, which [can teach a model to copy its input](../guso/travel.ipynb#the-trap-of-lone-sounds). A copy is perfectly real, so a discriminator cannot object to it. Indeed, every row with a context discriminator has a higher SI-SNR<sub>S</sub> than PIT has.
# But none comes near a copy's 120 dB, and the rows with only an instance discriminator, which are among the weakest, have a lower one than PIT. So copying cannot be the whole cause. We have not trained these rows without lone sounds.
#
# ## Loss curves
#
# A discriminator's hinge loss is 2 when it can only guess, and 0 when it is always sure. The
# separator's loss is measured by a discriminator that keeps improving, so it may rise while the
# separation gets better, or the reverse. Only the validation score shows progress.

# %% tags=["hide-input"]
if shown := in_table("ctx_wave", "inst_wave", best) or rows:
    show.contests({name: table[name][0] for name in shown})

# %% [markdown]
# Every row is tested at its best validation point, as in the paper. That flatters a run that peaks early and then slips, as the last of these does:

# %% tags=["hide-input"]
for name in in_table("pit", "ctx_wave", "ctx_stft"):
    lines = [each.validation["si_snr_i"] for each in table[name]]
    peak = np.mean([max(line) for line in lines])
    last = np.mean([line[-1] for line in lines])
    show.say(f"""On validation data, `{name}` peaks at {peak:.1f} dB and ends at
    {last:.1f} dB, as a mean over seeds.""")

# %% [markdown]
# Here is PIT alone, with a line for each seed:

# %% tags=["hide-input"]
show.curves({"pit": table["pit"]})

# %% [markdown]
# ## Train one here
#
# The results above are read from saved runs. This cell trains a short one afresh.

# %% tags=["hide-input"]
size = "smoke" if preset == "smoke" else "cpu"  # never a large model
small = show.Study(task="universal", preset=size)

# %%
live = adversarial_pit.condition(small.available, "ctx_wave+pit")
live = adversarial_pit.stabilised(live, stabilised)
live = small.lasting(live, 150).but(validate_every=50)
show.contests({"ctx_wave+pit": study.results([live])[0]})

# %% tags=["remove-input"]
if live.corpus == "embedded_events":
    show.say("That run trained on synthetic sounds.")

# %% [markdown]
# ## The recipe
#
# In a short adversarial training, some outputs tend to fall silent and stay so, and the model then loses whole sounds. The settings below make that rarer. We chose them in short trials on validation mixtures, of `pit` and of the context discriminator on waveforms above all, which may favour those two rows.
#
# | Setting | Value | Why |
# |---|---|---|
# | Sounds | Transposed by up to three semitones, unless they come from your own folder | A small corpus then has more varied sounds |
# | PIT's threshold τ | 0.03, so that the loss stops improving beyond an SNR of 15 dB | At the usual 30 dB, one seed of three hardly separated. We suspect the large reward for passing a lone sound through |
# | Masks | [Logits bounded](../reference/models.md#the-u-net) to ±3 | A saturated softmax passes no gradient, so an output that falls silent would stay silent |
# | Spare outputs | [Ignored by PIT](silence.ipynb#the-loss), and [hidden from the discriminators](../reference/adversarial.md#adversarialpit) | Silence is far easier to learn than separation. The rows then differ only in how they judge sounds |
# | Adam, in rows with PIT | 2e-3, with betas 0.9 and 0.99 | It suits PIT alone, and those rows keep it |
# | Adam, in rows without PIT | 2.5e-4, with betas 0.5 and 0.9 | The separator must not change faster than the discriminators can follow |
# | The discriminators' learning rate | 1.6e-2 in every row | They must soon tell real from fake, since until then their gradient is of no use |
# | The discriminators' weight beside PIT | Their gradient at the separator's last layer is as large as PIT's | It is the paper's ratio, and the PIT term keeps the size that it has alone |
#
# In one or two such trials each, it did not help to add noise to the discriminators' inputs, to widen them, or to average the separator's weights over time.
# The rows with and without PIT differ in their optimiser too, so the claim that adding PIT helps mixes the two effects. The paper likewise searches a learning rate and a batch size for each row.
#
# ## How this differs from the paper
#
# | | Our runs: `cpu` | Full size: `paper` |
# |---|---|---|
# | Audio | Mixtures of [238 clips in ten classes](../reference/data.md#the-mini-events), with no reverberation; tested on 3 s | Reverberant FUSS, 10 s |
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
# - One discriminator beside PIT, as [a notebook parameter](../start/rerun.md): `-p discriminators ctx_wave`.
# - No regression loss, and a harder task: `-p discriminators ctx_wave -p pit False -p replace 1`.
# - See what the recipe prevents: `-p discriminators ctx_wave -p pit False -p stabilised False`.
# - [Start from a trained separator](finetuned.ipynb), and add the discriminators afterwards.
# - The full size, [on a GPU](../start/full_size.md). Start with one row and one seed, since each
#   is 500,000 steps.
