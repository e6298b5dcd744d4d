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
# Across four settings, the losses on waveforms stay close to one another, and the loss on masks trails the same error on magnitudes. There is one trap: if some training mixtures hold [a lone sound](#The-trap-of-lone-sounds), a logarithm with no threshold can learn only to copy its input.
#
# | Setting | Model | Its usual loss |
# |---|---|---|
# | Music, real mask | jUMX, as in [the benchmark](benchmark.ipynb) | `l2_freq` |
# | Music, complex mask | A [band-split RNN](../reference/models.md#Band-split-RNN) [(Luo and Yu, 2023)](../references.bib#luo2023), which can also change the phase | `l1_complex` |
# | Speech | [TDCN++](../reference/models.md#TDCN++), on two voices | `si_snr` |
# | Everyday sounds | A [U-Net](../reference/models.md#The-U-Net), on two to four sounds | `thresholded_log_mse` |

# %% tags=["parameters"]
losses = None  # by default ten, or two at smoke; or such as l1_time,sa_sdr
settings = "jumx,bandsplit,speech,events,lone"  # or some of them
folds = None  # of the songs: by default three, if they are few
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder
speech_data = None  # a WSJ0-2mix or Libri2Mix folder
events_data = None  # a FUSS folder
seeds = None  # such as 0,1,2
retrain = False  # True ignores the shipped records
device = "auto"  # where to run

# %%
import pandas as pd
from IPython.display import display
from lossbench import show
from lossbench.papers import guso

ten = """l2_mask l2_freq log_l1_freq l1_time sisdr_time si_snr sa_sdr
thresholded_log_mse l1_complex compressed_complex"""
tried = losses or ("sisdr_time" if preset == "smoke" else ten)
music = show.Study.of(globals(), losses=tried)

chosen = show.choices("settings", settings, [*guso.SETTINGS, "lone"])
if "lone" in chosen:
    chosen.append("events")  # with which it is compared
compared = [setting for setting in guso.SETTINGS if setting in chosen]

# %% [markdown]
# ## The four settings
#
# Eight of the ten losses are from the benchmark or [the newer ones](beyond.ipynb#Newer-losses). `si_snr` is the SI-SDR of each source by itself. `thresholded_log_mse` is each source's squared error in decibels, which stops falling at an SDR of 30 dB.
#
# On music, `log_l1_freq` and `sisdr_time` pool the batch. Voices and everyday sounds have no fixed order, so there every loss is wrapped in [PIT](../adversarial_pit/idea.ipynb). It ignores spare outputs (`ignore_silent`), since a penalty on them makes a briefly trained model copy the mixture. At `cpu` those two settings use the SOAP optimiser, which is steadier than Adam under PIT.
#
# Each model is small, and trains for minutes. On jUMX, each loss gets a search for its learning rate. Elsewhere one rate and recipe serve all ten. We chose them by the usual loss's validation score, which may favour that loss.

# %%
experiments = {
    "jumx": (music, music.base),
    "bandsplit": (music, guso.band_split(music)),
}
others = dict(losses=tried, folds=1)
if "speech" in chosen:
    speech = show.Study.of(globals(), task="speech", data=speech_data, **others)
    experiments["speech"] = speech, guso.two_voices(speech)
if "events" in chosen:
    events = show.Study.of(
        globals(), task="universal", data=events_data, **others
    )
    experiments["events"] = events, guso.everyday_sounds(events, fewest=2)
# On jUMX, other pages have two runs a fold for these. New rows get one.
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
#
# Music is scored by SDR after a soft mask, and the rest by the improvement in SI-SNR, so compare within a column.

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
which learns nothing. Losses of one family share a colour. Each panel has its own scale.""")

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
# ## Verdicts
#
# Only the claim that `si_snr` beats `thresholded_log_mse` allows for the number of comparisons. Nobody has rated these models by ear.

# %% tags=["hide-input"]
for setting, table in tables.items():
    if setting != "jumx":
        display(show.verdicts(table))

# %% [markdown]
# ## The trap of lone sounds
#
# Corpora such as FUSS mix one to four sounds. Copying a lone sound to one output makes its error zero, and the logarithm of that error falls without limit. We train again, with a quarter of the mixtures holding one sound.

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
    key = """SI-SNR in dB: its improvement on mixtures, and its value on a lone
    sound, where a perfect copy gets 120."""
    display(show.grid(lines, key), show.verdicts(lone))

# %% [markdown]
# With lone sounds, `sa_sdr` and `log_l1_freq` learn only to copy, and `sisdr_time` and `si_snr` go part of the way. `thresholded_log_mse` learns either way. [Wisdom et al. (2020)](../references.bib#wisdom2020) gave MixIT's loss a threshold for a like reason.
#
# Leaving lone sounds out may have a price: most models then score only about 12 dB on one. Even with them, our usual loss is far from the 37 dB of [Postolache et al. (2023)](../references.bib#postolache2023). `l2_mask` stays under the filter bank either way, since it counts a nearly silent bin as much as a loud one.
#
# ## A complex mask needs a loss that sees phase
#
# A loss on magnitudes leaves a complex mask's phase untrained. The soft mask hides that, by restoring the mixture's phase. To use the model's own outputs, train on the waveform or the complex STFT, with a loss that is not scale-invariant.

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
# ## Hear it
#
# First is speech, with the usual loss and the loss on masks. Then comes `sisdr_time`, trained without lone sounds and with them.

# %% tags=["hide-input"]
if "speech" in tables:
    display(speech.player(tables["speech"], tables["speech"].ranked(), 1))
if "lone" in chosen and "sisdr_time" in lone:
    both = {k: table.rows["sisdr_time"] for k, table in trained_on.items()}
    display(events.player(show.Table(both), both, None))
