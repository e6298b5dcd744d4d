# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Does the winner travel?
#
# The losses on waveforms stay close to one another on a second music model, on speech and on everyday sounds. The loss on masks is behind the same error on magnitudes in all four settings.
# There is one trap: if some training mixtures hold [a lone sound](#the-trap-of-lone-sounds), a logarithm with no threshold can learn only to copy its input.
#
# [The benchmark](benchmark.ipynb) ranks losses on one model and one task. Here we take ten losses that span the families, and train each of them in four settings.
#
# | Setting | Model | Its usual loss |
# |---|---|---|
# | Music, real mask | [jUMX](../reference/models.md), as in the benchmark. Its mask scales each bin, and keeps the mixture's phase | `l2_freq` |
# | Music, complex mask | A [band-split RNN](../reference/models.md#band-split-rnn) {cite:p}`luo2023`, whose mask can also change the phase | `l1_complex` |
# | Speech | [TDCN++](../reference/models.md#tdcn), on two voices | `si_snr` |
# | Everyday sounds | The [U-Net](../reference/models.md#the-u-net) of Adversarial PIT, on two to four sounds | `thresholded_log_mse` |

# %% tags=["parameters"]
losses = None  # by default ten, or two at smoke; or such as l1_time,sa_sdr
settings = "jumx,bandsplit,speech,events,lone"  # or some of them
folds = None  # of the songs: by default three, if they are few
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
speech_data = None  # a WSJ0-2mix or Libri2Mix folder; by default, mini speech
events_data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2; by default three runs or more in every cell
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import pandas as pd
from IPython.display import display
from lossbench import show
from lossbench.papers import guso

ten = """l2_mask l2_freq log_l1_freq l1_time sisdr_time si_snr sa_sdr
thresholded_log_mse l1_complex compressed_complex"""
tried = losses or ("sisdr_time" if preset == "smoke" else ten)
music = show.Study.of(globals(), losses=tried)
others = dict(losses=tried, folds=1)
speech = show.Study.of(globals(), task="speech", data=speech_data, **others)
events = show.Study.of(globals(), task="universal", data=events_data, **others)

chosen = show.choices("settings", settings, [*guso.SETTINGS, "lone"])
if "lone" in chosen:
    chosen.append("events")  # with which it is compared
compared = [setting for setting in guso.SETTINGS if setting in chosen]

# %% [markdown]
# ## The ten losses
#
# | Loss | What it measures |
# |---|---|
# | `l2_mask` | The squared error of the mask |
# | `l2_freq` | The squared error of the magnitudes |
# | `log_l1_freq` | The absolute error of the magnitudes, in decibels |
# | `l1_time` | The absolute error of the waveform |
# | `sisdr_time` | SI-SDR of all the sources together, with one correction of level for them all. It won the benchmark |
# | `si_snr` | SI-SDR of each source by itself, with its own correction of level |
# | `sa_sdr` | One SDR for all the sources together, with no correction of level {cite:p}`vonneumann2022` |
# | `thresholded_log_mse` | Each source's squared error in decibels, which stops falling at an SDR of 30 dB |
# | `l1_complex` | The absolute error of the waveform, plus that of the complex STFT {cite:p}`luo2023` |
# | `compressed_complex` | The squared error of an STFT whose magnitudes are raised to the power 0.3, so that quiet bins count {cite:p}`braun2021` |
#
# On music, `log_l1_freq` and `sisdr_time` [pool the batch](pooling.ipynb), as in the benchmark. Voices and everyday sounds have no fixed order, so there every loss is wrapped in
# [PIT](../adversarial_pit/idea.ipynb), which needs a value for each example. A mixture of fewer than four sounds leaves some outputs spare. If the loss penalises sound on those, a briefly trained model [copies the mixture to one output](../adversarial_pit/silence.ipynb#the-loss). So
# every loss here ignores them, by PIT's option `ignore_silent`. For [a like reason](#the-trap-of-lone-sounds), every training mixture holds two sounds or more. `lossbench compare --task universal` has both rules too.

# %% [markdown]
# ## The four settings
#
# Within a setting, the losses share the model, its initial weights and the batches. On jUMX, each loss gets the benchmark's search for a learning rate. In the other settings, all losses
# have one rate. The songs are [cross-validated](../reference/metrics.md#cross-validation) in three folds.
# At `cpu`, speech and everyday sounds train with the SOAP optimiser, which in our short runs is steadier than Adam under PIT.

# %%
experiments = {
    "jumx": (music, music.base),
    "bandsplit": (music, guso.band_split(music)),
    "speech": (speech, guso.two_voices(speech)),
    "events": (events, guso.everyday_sounds(events, fewest=2)),
}
# A new row gets one run a fold. On jUMX, earlier pages have two for these.
earlier = {*show.published("guso/table4").index}
earlier |= {"sa_sdr", "l1_complex", "compressed_complex"}

tables = {}
for setting in compared:
    study, base = experiments[setting]
    names = [guso.SETTINGS[setting].usual, *study.losses]
    conditions = {name: guso.with_loss(base, name) for name in names}
    new = set(conditions)
    if setting == "jumx":
        new -= earlier
        for name, run in conditions.items():
            search = [run.but(learning_rate=x) for x in study.learning_rates]
            conditions[name] = study.best(search)
    tables[setting] = study.table(
        f"guso/travel_{setting}", conditions, once=guso.once_a_fold(study, new)
    )

# %% [markdown]
# ## Each loss in each setting

# %% tags=["hide-input"]
usual_losses = [guso.SETTINGS[setting].usual for setting in tables]
names = list(dict.fromkeys([*music.losses, *usual_losses]))
panels = show.panels(1, len(tables), 1.6 + 0.27 * len(names), sharey=True)
for axes, (setting, table) in zip(panels, tables.items(), strict=True):
    title, usual = guso.SETTINGS[setting]
    markers = {name: dict(marker="o", ms=4) for name in table.trained}
    markers[usual] = dict(marker="*", ms=10, color="black")
    for name, marker in markers.items():
        mean, low, high, _ = table.difference(name, usual)
        look = show.look(table[name][0].run) | marker
        error = [[mean - low], [high - mean]]
        axes.errorbar(mean, names.index(name), xerr=error, **look)
    axes.axvline(0, color="#666666", lw=1)
    if "filter_bank" in table:
        bank = table.difference("filter_bank", usual).mean
        axes.axvline(bank, color="#666666", lw=1, ls="--")
    score = "SDR" if table.task.metric == "sdr" else "SI-SNRi"
    axes.set(title=title.replace(", ", ",\n"), xlabel=f"Δ {score} (dB)")
    axes.grid(axis="y")
panels[0].set_yticks(range(len(names)), map(show.in_figure, names))
panels[0].set_ylim(len(names) - 0.4, -0.6)
show.finish("""Each loss's test score, less that of the setting's usual loss, which is the star.
Further right is better, and a bar is a paired 95% interval. The dashed line is a fixed filter bank,
which learns nothing. Losses of one family share a colour, as in the benchmark's ranking. Each panel has its own scale.""")

# %% [markdown]
# These are the scores themselves. Music is scored by SDR after a soft mask, and the other two tasks by the improvement in SI-SNR, so compare within a column.

# %% tags=["hide-input"]
columns = {guso.SETTINGS[k].title: table for k, table in tables.items()}
means = pd.DataFrame(
    {
        title: {name: table.mean(name) for name in table.rows}
        for title, table in columns.items()
    }
)
means = means.reindex([*names, "filter_bank", "mixture"]).dropna(how="all")
first = tables[compared[0]]
scopes = " ".join(f"{k}: {show.scope(table)}" for k, table in columns.items())
show.grid(
    (
        {"Loss": show.label(first, name)} | row.to_dict()
        for name, row in means.iterrows()
    ),
    f"In dB. A stronger tint is a higher score. {scopes}",
    shaded=columns,
)

# %% [markdown]
# ## The trap of lone sounds
#
# Corpora of everyday sounds, such as FUSS, mix one to four sounds. A model can make a lone sound's error zero by copying its input to one output, and the logarithm of that error then falls without limit.
# To see what that does, we train the same ten losses again, with a quarter of the training mixtures holding one sound.

# %%
if "lone" in chosen:
    study, base = events, guso.everyday_sounds(events)
    conditions = {k: guso.with_loss(base, k) for k in tables["events"].trained}
    lone = study.table("guso/travel_lone", conditions)

# %% tags=["hide-input"]
if "lone" in chosen:
    trained_on = {"2 to 4 sounds": tables["events"], "1 to 4 sounds": lone}
    scores = {"Improvement": "si_snr_i", "Lone sound": "si_snr_s"}
    lines = (
        {"Loss": show.label(lone, name)}
        | {
            f"{title}, trained on {k}": table.mean(name, metric)
            for title, metric in scores.items()
            for k, table in trained_on.items()
        }
        for name in [*tables["events"].ranked(), "filter_bank", "pass_through"]
    )
    key = """In dB. The improvement in SI-SNR is on mixtures of two sounds or
    more. The last two columns are the SI-SNR when the input is one sound, and
    a perfect copy gets 120."""
    display(show.grid(lines, f"{key} {show.scope(lone)}"))

# %% [markdown]
# With lone sounds in training, `sa_sdr` and `log_l1_freq` learn only to copy, and `sisdr_time` and `si_snr` go part of the way there. Without them, all four separate about as well as the usual loss.
# `thresholded_log_mse` is also a logarithm, but it stops falling at 30 dB, so it learns either way. {cite:t}`wisdom2020` gave MixIT's loss a threshold for a like reason, so that easy examples cannot take over a batch.
#
# Leaving lone sounds out may have a price: a model that has never met one scores only about 12 dB on it. Even with them in training, our usual loss is far from the 37 dB that {cite:t}`postolache2023` report for a lone sound at full size.
#
# `l2_mask` stays under the filter bank in both settings, so lone sounds are not its trouble. It counts a nearly silent bin as much as a loud one, and it trails in the other three settings too.
#
# ## A complex mask needs a loss that sees phase
#
# A loss on magnitudes leaves a complex mask's phase untrained. The soft mask hides that, because it gives every stem the mixture's phase. If you use such a model's own outputs, train it on the waveform or on the complex STFT, with a loss that is not scale-invariant.

# %% tags=["hide-input"]
if "bandsplit" in tables:
    masked = tables["bandsplit"]
    raw = masked.after("none")
    lines = (
        {"Loss": k, "After a soft mask": masked.score(k).mean}
        | {"Its own outputs": raw.score(k).mean}
        for k in raw.ranked()
    )
    display(show.grid(lines, "The band-split model's SDR, in dB."))

# %% [markdown]
# ## Do the settings agree?
#
# A rank correlation of 1 means that two settings put the losses in the same order, and 0 means that one says nothing about the other.

# %% tags=["hide-input"]
agreement = means.loc[names].corr("spearman")
show.grid(
    ({"Setting": k} | row.to_dict() for k, row in agreement.iterrows()),
    "Spearman's correlation of the mean scores. With so few losses, it is rough.",
)

# %% [markdown]
# ## Hear it
#
# First is speech, with the usual loss and the loss on masks. Then come everyday sounds, with `sisdr_time` trained without lone sounds and with them.

# %% tags=["hide-input"]
if "speech" in tables:
    display(speech.player(tables["speech"], tables["speech"].ranked(), 1))
if "lone" in chosen and "sisdr_time" in lone:
    both = {k: table.rows["sisdr_time"] for k, table in trained_on.items()}
    display(events.player(show.Table(both), both, 6))

# %% [markdown]
# ## Verdicts

# %% tags=["hide-input"]
for setting, table in tables.items():
    if setting != "jumx":
        display(show.verdicts(table))
if "lone" in chosen:
    display(show.verdicts(lone))

# %% [markdown]
# ## Limits
#
# Each setting is one small model, trained for a few minutes. Outside jUMX, one learning rate serves all ten losses. We chose it, and the rest of the recipe, by the usual loss's
# validation score, which may favour that loss. The intervals are not corrected for the number of comparisons, and nobody has rated these models by ear.
#
# ## What to try next
#
# - Your own loss on speech: `-p losses mine.py:my_loss -p settings speech`.
# - The band-split model on a GPU: `-p settings bandsplit -p preset gpu`.
