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
# Start from the data that you have, because that narrows the choice more than any difference between formulas. Then take the loss in this table. Each row links to its evidence and its limits.
#
# | You separate | You have | Start with |
# |---|---|---|
# | [Music](#music-with-stems) | Songs with their stems, and a model that masks | `sisdr_time`, with a soft mask after the model. With no such filter, `l2_time` or `l2_freq` |
# | [Music](#for-the-sound-and-not-the-score) | The same, and holes bother you more than leakage, or less | `l2_freq+asymmetric_mel`, with its dial `holes` |
# | [Music](#music-on-a-waveform-model) | The same, and a model that makes waveforms | `l1_time` or `l2_freq`, and no scale-invariant loss |
# | [Music](#music-with-few-stems-or-none) | A few songs with stems, and more without | `l2_freq` on those few; then try critics on the rest |
# | [Music](#music-with-few-stems-or-none) | Mixtures, and solos that are not paired with them | The `ssgan` objective, used as a soft mask |
# | [Any sounds](#any-sounds-with-clean-examples) | Clean examples | `losses.pit` with `thresholded_log_mse` |
# | [Any sounds](#any-sounds-with-only-mixtures) | Only mixtures | `losses.mixit` with `thresholded_snr` |
# | [Voices](#voices) | Clean utterances | `losses.pit` with `si_snr` |
#
# Apart from two published listening tests, the evidence below is from small models, trained for minutes on small corpora, and judged by a metric and not by listeners. Brackets hold paired 95%
# intervals. The papers' own results, at full size, often favour the more elaborate loss.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # the results are always the recorded ones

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

# %% tags=["remove-cell"]
from lossbench import listeners, show

show.Study(preset=preset)
load = show.Table.load

# %% [markdown]
# ## Music with stems

# %% tags=["remove-input"]
music, beyond, scale = load("guso"), load("guso/beyond"), load("guso/scale")
waves = [
    "sisdr_time",
    "sdsdr_time",
    "log_l2_time",
    "log_l1_time",
    "l2_time",
    "l1_time",
]
masks = music.difference("l2_freq", ["l1_mask", "l2_mask", "cross_entropy"])
pooling = load("guso/pooling").difference("log_l1_freq pooled", "log_l1_freq")
show.say(f"""**Evidence.** In [the benchmark](guso/benchmark.ipynb), `sisdr_time` scores {music.difference("sisdr_time", "l2_freq"):+} dB SDR against `l2_freq`.
The six losses on waveforms average {music.difference(waves, "l2_freq"):+} dB against it, and the three on masks are {masks} dB under it.
The waveform losses leak less (their SIR changes by {music.difference(waves, "l2_freq", "sir"):+} dB), but add artefacts (their SAR changes by {music.difference(waves, "l2_freq", "sar"):+} dB).
If you take the logarithm of an L1 error, [pool the batch](guso/pooling.ipynb) first, which gains {pooling:+} dB for `log_l1_freq`.
A scale-invariant loss leaves the outputs' level free, so it needs a filter after the model: without one, `sisdr_time`
[loses](guso/ablations.ipynb) {scale.difference("sisdr_time+wiener", "sisdr_time")} dB.""")
newer = [
    beyond.difference(k, "l2_freq").verdict
    for k in beyond.trained
    if k != "l2_freq"
]
show.say(f"""**Limits.** That is one small model on {len(music.items)} songs, and the best of 18 losses is likely to have been a little lucky.
Of {len(newer)} [newer losses and sums](guso/beyond.ipynb), {newer.count("holds") or "none"} clearly beat `l2_freq`, but they were tested on only {len(beyond.items)} songs.
At full size, the thesis has `sisdr_freq` and `log_l1_freq` level with `l2_freq` or just ahead, with `sisdr_time` a little behind, and it prefers `log_l1_freq` by ear.
[Try your own ears](start/listening_test.ipynb).""")

# %% [markdown]
# ## For the sound, and not the score

# %% tags=["remove-input"]
people, dial = listeners.recorded(), load("dial/music")
show.say(f"""**Evidence.** In [two listening tests](listeners/agreement.ipynb), `l2_freq` agrees with people on which separation they prefer
(a rank correlation of {people["l2_freq"]["preference"]:+}), but not on sound quality ({people["l2_freq"]["quality"]:+}). For quality,
look at the missing energy, which is `asymmetric_mel` at `holes=1` ({people["asymmetric_mel holes=1"]["quality"]:+}). For interference, look at
the excess energy, at `holes=0` ({people["asymmetric_mel holes=0"]["interference"]:+}).
[Added to `l2_freq` in training](listeners/dial.ipynb), `holes=1` changes the hole rate by
{dial.difference("holes=1", "l2_freq", "hole_rate").percent:+.1} points, the leak rate by {dial.difference("holes=1", "l2_freq", "leak_rate").percent:+.1} points,
and the SDR by {dial.difference("holes=1", "l2_freq"):+} dB.""")
events = load("dial/events")
show.say(f"""[On everyday sounds](listeners/dial_events.ipynb), `holes=1` changes the hole rate by
{events.difference("holes=1", "pit", "hole_rate").percent:+.1} points, the leak rate by {events.difference("holes=1", "pit", "leak_rate").percent:+.1} points,
and the SI-SNR improvement by {events.difference("holes=1", "pit"):+} dB. Avoid `holes=0` there: one of our three seeds hardly learnt.""")
show.say("""**Limits.** Agreeing with listeners on other systems' outputs does not prove that training with a loss sounds better, and nobody has rated
our models. The rated clips are all vocals, and we chose the loss's constants on them.""")

# %% [markdown]
# ## Music on a waveform model

# %% tags=["remove-input"]
waves, raw = load("guso/architecture"), load("guso/architecture_raw")
show.say(f"""**Evidence.** On [such a model's](guso/architecture.ipynb) own outputs, `l1_time` scores
{raw.difference("l1_time", "l2_freq"):+} dB against `l2_freq`, and {raw.difference("l1_time", "sisdr_time"):+} against `sisdr_time`. After a soft mask, which
restores the mixture's phase and level, those gaps are {waves.difference("l1_time", "l2_freq"):+} and
{waves.difference("l1_time", "sisdr_time"):+} dB.""")
show.say(
    "**Limits.** One architecture, three losses, one learning rate, and a very short training."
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
show.say("""**Limits.** Our unpaired audio is a handful of songs, and its whole promise is that there is
far more of it. Our solos also come from the same songs as the mixtures.""")

# %% [markdown]
# ## Any sounds, with clean examples

# %% tags=["remove-input"]
sounds = load("adversarial_pit")
theirs = "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
show.say(f"""**Evidence.** [PIT alone](adversarial_pit/benchmark.ipynb) improves the sounds by {sounds.score("pit")} dB SI-SNR,
which is {sounds.difference("pit", "filter_bank"):+} dB against fixed frequency bands that learn nothing.
The paper's best four discriminators change that by {sounds.difference(theirs, "pit"):+} dB. In a short training, also
[turn off the term for silent targets](adversarial_pit/silence.ipynb), with `silent_weight=0`.""")
show.say("""**Limits.** The authors trained 250 times as long, and there the discriminators helped. Ours with discriminators do not beat those fixed bands, so they
say little about the method.""")

# %% [markdown]
# ## Any sounds, with only mixtures

# %% tags=["remove-input"]
mixit = load("mixit")
show.say(f"""**Evidence.** On another network, [MixIT](mixit/benchmark.ipynb) improves the sounds by {mixit.score("unsupervised")} dB with no clean source,
which is {mixit.difference("unsupervised", "filter_bank"):+} dB against fixed frequency bands.
Having them all adds {mixit.difference("supervised", "unsupervised")} dB.""")
show.say(f"""**Limits.** It splits a lone sound over {mixit.score("unsupervised", "outputs_used").mean:.1f} outputs, against
{mixit.score("supervised", "outputs_used").mean:.1f} with supervision. Giving it clean sources for half of each batch changes its score by only
{mixit.difference("semi_supervised", "unsupervised"):+} dB.""")

# %% [markdown]
# ## Voices

# %% tags=["remove-input"]
voices, pair = load("svoice"), ("svoice", "svoice-identity")
show.say(f"""**Evidence.** A small [SVoice](svoice/benchmark.ipynb) improves two voices by {voices.score(pair[1])} dB without its
identity loss. That loss adds {voices.difference(*pair):+} dB, and changes the share of moments on
[the wrong output](svoice/switches.ipynb) by {voices.difference(*pair, "astray_rate").percent:+.1} points.""")
show.say("""**Limits.** We trained voices with no rival to `si_snr`: it is the field's habit, and not a winner of ours. At full size, the
paper gains from both the identity loss and the loss at every scale.""")

# %% [markdown]
# ## Then test it on your own data
#
# ```sh
# lossbench check mine.py:my_loss
# lossbench compare mine.py:my_loss l2_freq --data ~/stems
# ```
#
# [Is my loss any good?](start/own_loss.ipynb) walks through both.
