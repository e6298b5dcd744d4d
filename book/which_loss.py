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
# Use `si_snr` for speech. For everyday sounds use `thresholded_log_mse`, which still learns when some training mixtures hold one sound. For music, we cannot tell that any loss beats the usual `l2_freq`. `sisdr_time` scored highest where a soft mask follows the model, and `l1_time` needs none.
# Do not compute the loss on the mask: that lost to the same error on magnitudes in [all four settings where we compared ten losses](guso/travel.ipynb).
#
# The data that you have can narrow the choice further. Each row of this table links to its evidence and its limits.
#
# | Your task and data | Start with | How sure we are |
# |---|---|---|
# | [Music](#music-with-stems) with its stems, and a model that masks | `sisdr_time`, and then a [soft mask](basics/masks.ipynb#making-the-stems-add-up) to make the stems add up. Without that step, `l1_time` or `sa_sdr` | We cannot tell its lead from luck |
# | [Music](#for-the-sound-and-not-the-score), where you want to trade holes against leakage | For fewer holes, `separate --blend 0.2`. For less leakage, train with `l2_freq+asymmetric_mel` at `holes=0` | `holes=0` clearly leaks less. At `holes=1`, the loss gains a negligible amount over the blend. Nobody has rated the sound |
# | [Music](#music-on-a-waveform-model) with its stems, and a model whose output waveforms you use with no soft mask | `l1_time`, and no scale-invariant loss | The scale-invariant loss clearly fails. We cannot tell `l2_freq` from `l1_time`, but it leaves the phase untrained |
# | [Music](#music-with-few-stems-or-none), where only a few songs have stems | `l2_freq` on those few | We cannot tell whether the other songs can help |
# | [Music](#music-with-few-stems-or-none), as mixtures and as recordings of single sources that are not paired with them | Plain NMF, or SSGAN with a soft mask | Both beat doing nothing. With four sources we cannot tell them apart, and with two, NMF is about 1 dB better. Without the soft mask, SSGAN gains nothing that we can measure |
# | [Everyday sounds](#everyday-sounds-with-clean-examples) with clean examples | `losses.pit` with `thresholded_log_mse`, and `ignore_silent=True`, which leaves spare outputs out of the loss | Lone sounds in training clearly harm logarithms with no threshold. Without lone sounds, we cannot tell that the highest loss, `si_snr`, is any better |
# | [Everyday sounds](#everyday-sounds-with-clean-examples) whose estimates have spectral holes | Blend some of the mixture back in: `separate --blend 0.2` | Neither a penalty on missing energy nor our briefly trained discriminators clearly beat that. Nobody has rated the sound |
# | [Everyday sounds](#everyday-sounds-with-only-mixtures) with only mixtures | `losses.mixit` with `thresholded_snr` | It clearly works, but we tried no other loss inside MixIT |
# | [Speech](#voices) with clean utterances | `losses.pit` with `si_snr` | It clearly beats the losses on spectrograms, and its lead over other waveform losses in decibels is negligible |
#
# Apart from two published listening tests, the evidence below is from small models, trained for minutes on small corpora, and judged by a metric and not by listeners. Brackets hold paired 95%
# intervals. The papers' own results, at full size, often favour the more elaborate loss.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # the results are always the recorded ones

# %% tags=["remove-cell"]
from lossbench import listeners, show
from lossbench.papers.guso import WAVES, filter_gain
from lossbench.study import blend

show.Study(preset=preset)
load = show.Table.load

# %% [markdown]
# ## Music with stems

# %% tags=["remove-input"]
music, beyond = load("guso"), load("guso/beyond")
masks = music.difference("l2_freq", ["l1_mask", "l2_mask", "cross_entropy"])
pooling = load("guso/pooling").difference("log_l1_freq pooled", "log_l1_freq")
show.say(f"""**Evidence.** In [the benchmark](guso/benchmark.ipynb), `sisdr_time` scores {music.difference("sisdr_time", "l2_freq").best_of(17):+} dB SDR against `l2_freq`, in an interval that allows for its being the best of 17 rivals.
Leaving out `multi_stft`, the six losses on waveforms average {music.difference(WAVES, "l2_freq"):+} dB against it, and the three on masks are {masks} dB under it.
The waveform losses leak less (their SIR changes by {music.difference(WAVES, "l2_freq", "sir"):+} dB), but add artefacts (their SAR changes by {music.difference(WAVES, "l2_freq", "sar"):+} dB).
If you take the logarithm of an L1 error, [pool the batch](guso/pooling.ipynb) first, which gains {pooling:+} dB for `log_l1_freq`.
A scale-invariant loss leaves the outputs' level free, so it needs the soft mask: without that, `sisdr_time`
loses {filter_gain(music, "sisdr_time")} dB in this benchmark.""")
bands = load("guso/travel_bandsplit")
show.say(f"""On [a band-split model with a complex mask](guso/travel.ipynb), `sisdr_time` scores {bands.difference("sisdr_time", "l2_freq"):+} dB against `l2_freq`,
and {bands.difference("sisdr_time", "l1_complex"):+} dB against that model's usual loss, `l1_complex`. There it loses
{filter_gain(bands, "sisdr_time")} dB without the soft mask.""")
top, *newer = (k for k in beyond.ranked() if k != "l2_freq")
lead = beyond.difference(top, "l2_freq").best_of(1 + len(newer))
show.say(f"""**Limits.** These are two small models on {len(music.items)} songs.
The highest of {1 + len(newer)} [newer losses and sums](guso/beyond.ipynb), `{top}`, scores {lead:+} dB against `l2_freq`, allowing for their number.
Our ranking agrees little with that of Gusó's thesis, which trained at full size. It has `sisdr_freq` and `log_l1_freq` level with `l2_freq` or just ahead, with `sisdr_time` a little behind, and it prefers `log_l1_freq` by ear.
[Take the blind test](start/listening_test.ipynb) to judge for yourself.""")

# %% [markdown]
# ## For the sound, and not the score

# %% tags=["remove-input"]
people, dial = listeners.recorded(), load("dial/music")
show.say(f"""**Evidence.** In [two listening tests](listeners/agreement.ipynb), `l2_freq` agrees with people on which separation is closest to the original
(a rank correlation of {people["l2_freq"]["preference"]:+}), and not clearly on sound quality ({people["l2_freq"]["quality"]:+}). For quality,
look at the missing energy, which is `asymmetric_mel` at `holes=1` ({people["asymmetric_mel holes=1"]["quality"]:+}). For interference, look at
the excess energy, at `holes=0` ({people["asymmetric_mel holes=0"]["interference"]:+}).
[Added to `l2_freq` in training](listeners/dial.ipynb), `holes=1` changes the hole rate by
{dial.difference("holes=1", "l2_freq", "hole_rate").percent:+.1} points, the leak rate by {dial.difference("holes=1", "l2_freq", "leak_rate").percent:+.1} points,
and the SDR by {dial.difference("holes=1", "l2_freq"):+} dB. At the other end, `holes=0` changes the leak rate by {dial.difference("holes=0", "l2_freq", "leak_rate").percent:+.1} points.""")
events = load("dial/events")
show.say(f"""[On everyday sounds](listeners/dial_events.ipynb), `holes=1` changes the hole rate by
{events.difference("holes=1", "pit", "hole_rate").percent:+.1} points, the leak rate by {events.difference("holes=1", "pit", "leak_rate").percent:+.1} points,
and the SI-SNR improvement by {events.difference("holes=1", "pit"):+} dB. Avoid `holes=0` there if some training mixtures hold a lone sound, as it then changes the score by {events.difference("holes=0", "pit"):+} dB.
Leaving those mixtures out wins back {load("dial/events_lone").difference("2 to 4 sounds", "1 to 4 sounds")} dB.""")
beyond_blend = [
    blend.distance(table, "holes=1", load(f"{table.name}_blend")).percent
    for table in (dial, events)
]
show.say(f"""[Blending the mixture back in](adversarial_pit/holes.ipynb#the-cheapest-cure) also fills holes, and needs no training. Against the blend that leaks as much,
`holes=1` changes the hole rate by {beyond_blend[0]:+.1} points on music, and by {beyond_blend[1]:+.1} on everyday sounds.""")
show.say(f"""**Limits.** Agreeing with listeners on other systems' outputs does not prove that training with a loss sounds better, and nobody has rated
our models. The rated clips are all vocals, and we chose the loss's constants on them. Our music models here were tested on only {len(dial.items)} songs.""")

# %% [markdown]
# ## Music on a waveform model

# %% tags=["remove-input"]
waves, raw = load("guso/architecture"), load("guso/architecture_raw")
show.say(f"""**Evidence.** On [such a model's](guso/architecture.ipynb) own outputs, `l1_time` scores
{raw.difference("l1_time", "l2_freq"):+} dB against `l2_freq`, and {raw.difference("l1_time", "sisdr_time"):+} against `sisdr_time`. After a soft mask, which
restores the mixture's phase and level, those gaps are {waves.difference("l1_time", "l2_freq"):+} and
{waves.difference("l1_time", "sisdr_time"):+} dB.""")
show.say(
    f"**Limits.** We tried one architecture, three losses and one learning rate, in a very short training, and tested on only {len(raw.items)} songs. On [a model with a complex mask](guso/travel.ipynb#a-complex-mask-needs-a-loss-that-sees-phase), the raw outputs of `l2_freq` failed."
)

# %% [markdown]
# ## Music with few stems, or none

# %% tags=["remove-input"]
some, solos = load("guso/unpaired"), load("ssgan")
extra = some.difference("some paired + stoller on the rest", "some paired")
show.say(f"""**Evidence.** With half of the songs paired, [Stoller's critics on the rest](guso/unpaired.ipynb) change the SDR by {extra:+} dB.
With no pairs, [SSGAN](ssgan/benchmark.ipynb) gains {solos.difference("ssgan", "mixture")} dB over doing nothing as a soft mask, and
{solos.difference("ssgan, raw", "mixture"):+} dB with raw outputs, as in its paper. As a soft mask it differs from plain NMF by
{solos.difference("ssgan", "nmf"):+} dB. True pairs would add {solos.difference("supervised", "ssgan")} dB.""")
show.say(f"""**Limits.** Our unpaired audio is a handful of songs, and these methods are meant for
far more. The critics were tested on only {len(some.items)} songs. SSGAN's solos come from only four songs, which are in none of its mixtures.""")

# %% [markdown]
# ## Everyday sounds, with clean examples

# %% tags=["remove-input"]
sounds = load("adversarial_pit/finetuned")
theirs = "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
ten, usual = load("guso/travel_events"), "thresholded_log_mse"
show.say(f"""**Evidence.** Among [{len(ten.trained)} losses](guso/travel.ipynb), `{usual}` improves the sounds by {ten.score(usual)} dB of SI-SNR, which is
{ten.difference(usual, "filter_bank"):+} dB against a fixed filter bank. `l1_time` scores {ten.difference("l1_time", usual):+} dB against it, and `si_snr` {ten.difference("si_snr", usual):+} dB.
Every training mixture there holds two sounds or more. [When a quarter hold one](guso/travel.ipynb#the-trap-of-lone-sounds), `sa_sdr` learns only to copy its input, and scores {load("guso/travel_lone").difference(usual, "sa_sdr")} dB under `{usual}`.
In a short training, [penalising the spare outputs](adversarial_pit/silence.ipynb) has much the same effect, so ignore them.""")
curve, ends = load("adversarial_pit/finetuned_blend"), ("blend=0.2", "blend=0")
holes = {
    k: blend.distance(sounds, k, curve).percent
    for k in (theirs, "missing_energy")
}
show.say(f"""If the estimates have [spectral holes](adversarial_pit/holes.ipynb#the-cheapest-cure), a blend of 0.2 changes their share by {curve.difference(*ends, "hole_rate").percent:+.1} points,
the leakage by {curve.difference(*ends, "leak_rate").percent:+.1} points, and the score by {curve.difference(*ends):+} dB.
Against the blend that leaks as much, fine-tuning with a penalty on missing energy changes the holes by {holes["missing_energy"]:+.1} points, and fine-tuning with the best four discriminators of Adversarial PIT by {holes[theirs]:+.1}.""")
show.say("""**Limits.** Our sounds come from ten classes, and even our best models beat the filter bank by little. The authors of Adversarial PIT trained from random weights for 500,000 steps, and there the discriminators helped.
We fine-tuned for 500, and nobody has rated the sound.""")

# %% [markdown]
# ## Everyday sounds, with only mixtures

# %% tags=["remove-input"]
mixit = load("mixit")
show.say(f"""**Evidence.** With another network than above, which has eight outputs, [MixIT](mixit/benchmark.ipynb) improves the sounds by {mixit.score("unsupervised")} dB with no clean source,
which is {mixit.difference("unsupervised", "filter_bank"):+} dB against a fixed filter bank.
Training with clean sources adds {mixit.difference("supervised", "unsupervised")} dB.""")
show.say(f"""**Limits.** It splits a lone sound over {mixit.score("unsupervised", "outputs_used").mean:.1f} outputs, against
{mixit.score("supervised", "outputs_used").mean:.1f} with supervision. Giving it clean sources for half of each batch changes its score by only
{mixit.difference("semi_supervised", "unsupervised"):+} dB.""")

# %% [markdown]
# ## Voices

# %% tags=["remove-input"]
voices, pair = load("svoice"), ("svoice", "svoice-identity")
ten = load("guso/travel_speech")
ratios = ["sisdr_time", "sa_sdr", "thresholded_log_mse"]
show.say(f"""**Evidence.** Of [the {len(ten.trained)} losses that we tried](guso/travel.ipynb), the highest score is that of `{ten.ranked()[0]}`. The field's usual loss is SI-SNR, and three other
losses in decibels on the waveform average {ten.difference(ratios, "si_snr"):+} dB against it, `l1_time` scores {ten.difference("l1_time", "si_snr"):+} dB, and `l2_freq`
{ten.difference("l2_freq", "si_snr"):+} dB. Adding [SVoice's identity loss](svoice/benchmark.ipynb) changes that model's score by {voices.difference(*pair):+} dB, and the share of moments on
[the wrong output](svoice/switches.ipynb) by {voices.difference(*pair, "astray_rate").percent:+.1} points.""")
show.say("""**Limits.** Speech is scored by SI-SNR, which is the very quantity that `si_snr` trains. That score also ignores the level, which is why a scale-invariant loss
needs no post-filter here. These models separate only weakly, but the identity loss did not help [a stronger one](svoice/larger.ipynb) either. At full size, the SVoice paper gains from both the identity loss and the multi-scale loss.""")

# %% [markdown]
# ## Then test it on your own data
#
# ```sh
# lossbench check mine.py:my_loss
# lossbench compare mine.py:my_loss l2_freq --data ~/stems
# ```
#
# [Is my loss any good?](start/own_loss.ipynb) walks through both.
