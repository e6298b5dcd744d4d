# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which loss should I use?
#
# Use `si_snr` for speech. For everyday sounds use `thresholded_log_mse`, which still learns when some training mixtures hold one sound. For music, use a loss on the waveform, such as `l1_time` or `sa_sdr`. On [MIR-1K](mir1k/benchmark.ipynb), such losses beat `l2_freq` by a little, also in one seed of a far stronger model, though the lead did not show when those models met other songs. On our nine songs, we cannot tell that any loss beats the usual `l2_freq`: `sisdr_time` scored highest there, and needs a soft mask after the model.
# Do not compute the loss on the mask: that lost to the same error on magnitudes in [all four settings where we compared ten losses](guso/travel.ipynb).
#
# The data that you have can narrow the choice further. Each row of this table links to its evidence and its limits.
#
# | Your task and data | Start with | How sure we are |
# |---|---|---|
# | [Music](#music-with-stems) with its stems, and a model that masks | `l1_time` or `sa_sdr`; or `sisdr_time`, and then a [soft mask](basics/masks.ipynb#making-the-stems-add-up) to make the stems add up | Losses on waveforms lead by a little, clearly so on MIR-1K. We cannot tell which of them is best |
# | [Music](#for-the-sound-and-not-the-score), where you want to trade holes against leakage | For fewer holes, `separate --blend 0.2`. For less leakage, train with `l2_freq+asymmetric_mel` at `holes=0` | `holes=0` clearly leaks less. At `holes=1`, the loss gains a negligible amount over the blend. Nobody has rated the sound |
# | [Music](#music-on-a-waveform-model) with its stems, and a model whose output waveforms you use with no soft mask | `l1_time`, and no scale-invariant loss | The scale-invariant loss clearly fails. We cannot tell `l2_freq` from `l1_time`, but it leaves the phase untrained |
# | [Music](#music-with-few-stems-or-none), where only a few songs have stems | `l2_freq` on those few | We cannot tell whether the other songs can help |
# | [Music](#music-with-few-stems-or-none), as mixtures and as recordings of single sources that are not paired with them | Plain NMF, or SSGAN with a soft mask | Both beat doing nothing. With four sources we cannot tell them apart, and with two, NMF is about 1 dB better. Without the soft mask, SSGAN gains nothing that we can measure |
# | [Everyday sounds](#everyday-sounds-with-clean-examples) with clean examples | `losses.pit` with `thresholded_log_mse`, and `ignore_silent=True`, which leaves spare outputs out of the loss | Lone sounds in training clearly harm logarithms with no threshold. Without lone sounds, we cannot tell that the highest loss, `si_snr`, is any better |
# | [Everyday sounds](#everyday-sounds-with-clean-examples) whose estimates have spectral holes | Blend some of the mixture back in: `separate --blend 0.2` | Neither a penalty on missing energy nor our briefly trained discriminators clearly beat that. Nobody has rated the sound |
# | [Everyday sounds](#everyday-sounds-with-only-mixtures) with only mixtures | `losses.mixit` with `thresholded_snr` | It clearly works, but we tried no other loss inside MixIT |
# | [Speech](#voices) with clean utterances | `losses.pit` with `si_snr` | It clearly beats the losses on spectrograms, and its lead over other waveform losses in decibels is negligible |
#
# Apart from three published listening tests, the evidence below is from small models, trained for minutes on small corpora, and judged by a metric and not by listeners. Brackets hold paired 95%
# intervals. The papers' own results, at full size, often favour the more elaborate loss.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # the results are always the recorded ones

# %% tags=["remove-cell"]
from IPython.display import HTML
from lossbench import listeners, show
from lossbench.papers.guso import WAVES, filter_gain
from lossbench.study import Interval, Table, blend

show.Study.of(globals())  # which checks the parameters
load = Table.load


def differences(rows: dict[str, Interval], unit: str, note: str = "") -> HTML:
    """A table of comparisons, each in words and as a signed interval."""
    return show.grid(
        ({"Comparison": k, unit: f"{gap:+}"} for k, gap in rows.items()), note
    )


def changes(table: Table, name: str, baseline: str) -> dict[str, str]:
    """The cells that say how a condition changes the holes, leakage and score."""
    holes = table.difference(name, baseline, "hole_rate").percent
    leakage = table.difference(name, baseline, "leak_rate").percent
    return {
        "Hole rate, points": f"{holes:+.1}",
        "Leak rate, points": f"{leakage:+.1}",
        "Score, dB": f"{table.difference(name, baseline):+}",
    }


# %% [markdown]
# ## Music with stems
#
# **Evidence.** These differences come from [the benchmark](guso/benchmark.ipynb), and from [a band-split model with a complex mask](guso/travel.ipynb).
# The waveform losses leak less (their SIR is higher), but add artefacts (their SAR is lower).
# If you take the logarithm of an L1 error, [pool the batch](guso/pooling.ipynb) first.
# A scale-invariant loss leaves the outputs' level free, so it needs the soft mask.

# %% tags=["remove-input"]
music, bands = load("guso"), load("guso/travel_bandsplit")
best = music.difference("sisdr_time", "l2_freq").best_of(17)
masks = music.difference("l2_freq", ["l1_mask", "l2_mask", "cross_entropy"])
sdr, sir, sar = (
    music.difference(WAVES, "l2_freq", k) for k in ("sdr", "sir", "sar")
)
pooling = load("guso/pooling").difference("log_l1_freq pooled", "log_l1_freq")
needed, needed_on_bands = (filter_gain(x, "sisdr_time") for x in (music, bands))
over_l2, over_usual = (
    bands.difference("sisdr_time", k) for k in ("l2_freq", "l1_complex")
)
differences(
    {
        "sisdr_time against l2_freq": best,
        "l2_freq against the three losses on masks": masks,
        "The six losses on waveforms against l2_freq": sdr,
        "The same, in SIR": sir,
        "The same, in SAR": sar,
        "log_l1_freq with pooling, against without": pooling,
        "sisdr_time with the soft mask, against without": needed,
        "Band-split: sisdr_time against l2_freq": over_l2,
        "Band-split: sisdr_time against its usual loss, l1_complex": over_usual,
        "Band-split: sisdr_time with the soft mask, against without": needed_on_bands,
    },
    "Difference, dB",
    "In SDR, unless a row says otherwise. The first interval allows for "
    "sisdr_time being the best of 17 rivals. The six losses on waveforms "
    "leave out multi_stft.",
)

# %% tags=["remove-input"]
beyond = load("guso/beyond")
newer = [k for k in beyond.ranked() if k != "l2_freq"]
lead = beyond.difference(newer[0], "l2_freq").best_of(len(newer))
show.say(f"""**Limits.** These are two small models on {len(music.items)} songs.
The highest of {len(newer)} [newer losses and sums](guso/beyond.ipynb), `{newer[0]}`, scores {lead:+} dB against `l2_freq`, allowing for their number.""")

# %% [markdown]
# The filter after the model moves this ranking. [In stereo, after the Wiener filter](guso/stereo.ipynb), the lead of the losses on waveforms is gone, and `sisdr_freq` beats `l2_freq`.
# That is nearer to Gusó's thesis, which used that filter and trained at full size. It has `sisdr_freq` and `log_l1_freq` level with `l2_freq` or just ahead, with `sisdr_time` a little behind, and it prefers `log_l1_freq` by ear.
# [Take the blind test](start/listening_test.ipynb) to judge for yourself.
#
# ## For the sound, and not the score
#
# **Evidence.** In [three listening tests](listeners/agreement.ipynb), `l2_freq` agrees with people on which separation is closest to the original, and not clearly on sound quality.
# `nsim` follows all three tests, though less well on one that its constants were not chosen on. For interference, look at the excess energy, which is `asymmetric_mel` at `holes=0`. The control, `level`, never hears the true vocals.

# %% tags=["remove-input"]
people = listeners.recorded()
show.grid(
    {"Measure": name}
    | {k.capitalize(): f"{people[name][k]:+}" for k in listeners.QUESTIONS}
    for name in ["l2_freq", "nsim", "asymmetric_mel holes=0", "level"]
)

# %% [markdown]
# Here is what `asymmetric_mel` changes in training, when it is [added to `l2_freq` on music](listeners/dial.ipynb), and [on everyday sounds](listeners/dial_events.ipynb).

# %% tags=["remove-input"]
dial, events = load("dial/music"), load("dial/events")
rows = {
    "holes=1, on music": changes(dial, "holes=1", "l2_freq"),
    "holes=0, on music": changes(dial, "holes=0", "l2_freq"),
    "holes=1, on everyday sounds": changes(events, "holes=1", "pit"),
    "holes=0, on everyday sounds": changes(events, "holes=0", "pit"),
}
show.grid(
    ({"Added": name} | cells for name, cells in rows.items()),
    "The score is the SDR on music, and the SI-SNR improvement on everyday "
    f"sounds. Our music models here were tested on only {len(dial.items)} songs.",
)

# %% tags=["remove-input"]
back = load("dial/events_lone").difference("2 to 4 sounds", "1 to 4 sounds")
show.say(f"""The score on everyday sounds falls at the low end. Avoid `holes=0` there if some training mixtures hold a lone sound.
Leaving those mixtures out wins back {back} dB.""")
on_music, on_sounds = (
    blend.distance(table, "holes=1", load(f"{table.name}_blend")).percent
    for table in (dial, events)
)
show.say(f"""[Blending the mixture back in](adversarial_pit/holes.ipynb#the-cheapest-cure) also fills holes, and needs no training. Against the blend that leaks as much,
`holes=1` changes the hole rate by {on_music:+.1} points on music, and by {on_sounds:+.1} on everyday sounds.""")

# %% [markdown]
# **Limits.** Agreeing with listeners on other systems' outputs does not prove that training with a loss sounds better, and nobody has rated
# our models. The rated clips are all vocals, and we chose the loss's constants on them.
#
# ## Music on a waveform model
#
# **Evidence.** We scored [such a model's](guso/architecture.ipynb) own outputs, and the same after a soft mask, which restores the mixture's phase and level.

# %% tags=["remove-input"]
raw, masked = load("guso/architecture_raw"), load("guso/architecture")
show.grid(
    (
        {
            "Comparison": f"l1_time against {name}",
            "Own outputs, dB": f"{raw.difference('l1_time', name):+}",
            "After a soft mask, dB": f"{masked.difference('l1_time', name):+}",
        }
        for name in ("l2_freq", "sisdr_time")
    ),
    f"Differences in SDR, tested on only {len(raw.items)} songs.",
)

# %% [markdown]
# **Limits.** We tried one architecture, three losses and one learning rate, in a very short training.
# On [a model with a complex mask](guso/travel.ipynb#a-complex-mask-needs-a-loss-that-sees-phase), the raw outputs of `l2_freq` failed.
#
# ## Music with few stems, or none
#
# **Evidence.** With half of the songs paired, we tried [Stoller's critics on the rest](guso/unpaired.ipynb).
# With no pairs, we tried [SSGAN](ssgan/benchmark.ipynb) as a soft mask, and with raw outputs, as in its paper. True pairs would add to its score.

# %% tags=["remove-input"]
some, solos = load("guso/unpaired"), load("ssgan")
critics = some.difference("some paired + stoller on the rest", "some paired")
as_mask, as_raw = (
    solos.difference(k, "mixture") for k in ("ssgan", "ssgan, raw")
)
differences(
    {
        "With Stoller's critics, against without": critics,
        "SSGAN as a soft mask, against doing nothing": as_mask,
        "SSGAN's raw outputs, against doing nothing": as_raw,
        "SSGAN as a soft mask, against NMF": solos.difference("ssgan", "nmf"),
        "True pairs against SSGAN": solos.difference("supervised", "ssgan"),
    },
    "SDR, dB",
    f"The critics were tested on only {len(some.items)} songs.",
)

# %% [markdown]
# **Limits.** Our unpaired audio is a handful of songs, and these methods are meant for
# far more. SSGAN's solos come from only four songs, which are in none of its mixtures.
#
# ## Everyday sounds, with clean examples

# %% tags=["remove-input"]
sounds, usual = load("guso/travel_events"), "thresholded_log_mse"
show.say(f"""**Evidence.** Among [{len(sounds.trained)} losses](guso/travel.ipynb),
`{usual}` improves the sounds by {sounds.score(usual)} dB of SI-SNR.""")
over_bank = sounds.difference(usual, "filter_bank")
lone = load("guso/travel_lone").difference(usual, "sa_sdr")
differences(
    {
        f"{usual} against a fixed filter bank": over_bank,
        f"l1_time against {usual}": sounds.difference("l1_time", usual),
        f"si_snr against {usual}": sounds.difference("si_snr", usual),
        f"With lone sounds in training, {usual} against sa_sdr": lone,
    },
    "SI-SNR, dB",
)

# %% [markdown]
# Except in the last row, every training mixture holds two sounds or more. [When a quarter hold one](guso/travel.ipynb#the-trap-of-lone-sounds), `sa_sdr` learns only to copy its input.
# In a short training, [penalising the spare outputs](adversarial_pit/silence.ipynb) has much the same effect, so ignore them.
#
# If the estimates have [spectral holes](adversarial_pit/holes.ipynb#the-cheapest-cure), a blend of 0.2 trades some of them for leakage.
# We compared two kinds of fine-tuning with the blend that leaks as much as each does.

# %% tags=["remove-input"]
tuned = load("adversarial_pit/finetuned")
curve = load("adversarial_pit/finetuned_blend")
rivals = {
    "A penalty on missing energy": "missing_energy",
    "The best four discriminators of Adversarial PIT": "ctx_stft+ctx_wave+inst_stft+inst_wave+pit",
}
blended = changes(curve, "blend=0.2", "blend=0")
rows = [{"Comparison": "A blend of 0.2, against none"} | blended]
for title, name in rivals.items():
    holes = blend.distance(tuned, name, curve).percent
    comparison = f"{title}, against the blend"
    rows.append({"Comparison": comparison, "Hole rate, points": f"{holes:+.1}"})
show.grid(rows)

# %% [markdown]
# **Limits.** Our sounds come from ten classes, and even our best models beat the filter bank by little. The authors of Adversarial PIT trained from random weights for 500,000 steps, and there the discriminators helped.
# We fine-tuned for 500, and nobody has rated the sound.
#
# ## Everyday sounds, with only mixtures

# %% tags=["remove-input"]
mixit = load("mixit")
over_bank = mixit.difference("unsupervised", "filter_bank")
clean = mixit.difference("supervised", "unsupervised")
show.say(f"""**Evidence.** With another network than above, which has eight outputs, [MixIT](mixit/benchmark.ipynb) improves the sounds by {mixit.score("unsupervised")} dB with no clean source,
which is {over_bank:+} dB against a fixed filter bank. Training with clean sources adds {clean} dB.""")

# %% tags=["remove-input"]
used, supervised = (
    mixit.score(k, "outputs_used").mean for k in ("unsupervised", "supervised")
)
half = mixit.difference("semi_supervised", "unsupervised")
show.say(f"""**Limits.** It splits a lone sound over {used:.1f} outputs, against {supervised:.1f} with supervision.
Giving it clean sources for half of each batch changes its score by only {half:+} dB.""")

# %% [markdown]
# ## Voices

# %% tags=["remove-input"]
speech = load("guso/travel_speech")
show.say(f"""**Evidence.** Of [the {len(speech.trained)} losses that we tried](guso/travel.ipynb), the highest score is that of `{speech.ranked()[0]}`.
The field's usual loss is SI-SNR.""")
in_decibels = ["sisdr_time", "sa_sdr", "thresholded_log_mse"]
rivals = {
    "Three other losses in decibels on the waveform": in_decibels,
    "l1_time": "l1_time",
    "l2_freq": "l2_freq",
}
differences(
    {
        f"{title} against si_snr": speech.difference(names, "si_snr")
        for title, names in rivals.items()
    },
    "SI-SNR, dB",
)

# %% tags=["remove-input"]
voices, pair = load("svoice"), ("svoice", "svoice-identity")
astray = voices.difference(*pair, "astray_rate").percent
show.say(f"""Adding [SVoice's identity loss](svoice/benchmark.ipynb) changes that model's score by {voices.difference(*pair):+} dB,
and the share of moments on [the wrong output](svoice/switches.ipynb) by {astray:+.1} points.""")

# %% [markdown]
# **Limits.** Speech is scored by SI-SNR, which is the very quantity that `si_snr` trains. That score also ignores the level, which is why a scale-invariant loss
# needs no post-filter here. These models separate only weakly, but the identity loss did not help [a stronger one](svoice/larger.ipynb) either. At full size, the SVoice paper gains from both the identity loss and the multi-scale loss.

# %% [markdown]
# ## Then test it on your own data
#
# ```sh
# lossbench check mine.py:my_loss
# lossbench compare mine.py:my_loss l2_freq --data ~/stems
# ```
#
# [Is my loss any good?](start/own_loss.ipynb) walks through both.
