# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # When the voices change places
#
# An *identity switch* is a moment at which two voices swap outputs. SVoice's identity loss is meant to prevent it, but does not in our models.
# About half of the mixtures switch with a small model, and one in five with our best, with or without the loss.

# %% tags=["parameters"]
example = 71  # a test mixture
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a folder of WSJ0-2mix; by default, the mini speech
seeds = None  # such as 0,1,2; by default, as recorded
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
import torch
from IPython.display import display
from lossbench import losses, metrics, show
from lossbench.papers import svoice

study = show.Study.of(globals(), task="svoice")

# %%
conditions = {
    "svoice": svoice.condition(study.base, identity=True),
    "svoice-identity": svoice.condition(study.base, identity=False),
    "dprnn+identity": svoice.condition(study.base, "dprnn", identity=True),
    "dprnn": svoice.condition(study.base, "dprnn", identity=False),
}
table = study.table("svoice/figure5", conditions)
show.settings(table)

# %% [markdown]
# ## Hear a switch
#
# The timeline is measured on the clips below it. We picked mixture 71 for its switch, so it says nothing about which model is better.

# %% tags=["hide-input"]
clip, credit = study.credited_excerpt(study.base, example)
names, rate = list(show.source_names(clip).values()), 8000
voices = clip.sources[None, :, 0]  # [batch, speaker, time]
truth = dict(zip(names, clip.sources, strict=True)) | {"mixture": clip.mixture}
groups, holders = {}, {}
for name, model in study.models(table, ["svoice-identity", "svoice"]).items():
    stems, title = show.matched(clip, model), show.label(table, name)
    switches = metrics.identity_switches(
        stems[None, :, 0], voices, sample_rate=rate
    )
    holders[title] = switches.holders[0]
    groups[title] = {"output 1": stems[0], "output 2": stems[1]} | truth
if groups:
    show.timeline(holders, 0.25, names)
    hint = "Play one output to its end, and compare it with each speaker."
    display(show.player(groups, rate, credit, listen=hint))
else:
    show.say("The book has no weights for these. Set `retrain` to hear them.")

# %% [markdown]
# ## The identity loss
#
# First train a network to name the training speakers, and freeze it. Its last hidden layer is the *speaker embedding*.
# The loss compares the embeddings of an estimate and its target, half a second at a time, in the order that PIT chose. It is added to the main loss with a small weight.
# The authors' code leaves it out, so [some details](../reference/svoice.md#The-losses) are ours. Here it scores the true voices, swapped halfway through.

# %%
embed, report = study.speaker_network()
segment = rate // 2


def embeddings(wave: torch.Tensor) -> torch.Tensor:
    pieces = wave.unfold(-1, segment, segment)  # [batch, speaker, piece, time]
    return embed(pieces.flatten(0, 2))


start, end = voices.chunk(2, dim=-1)
swapped = torch.cat([start, end.flip(1)], dim=-1)
value = (embeddings(swapped) - embeddings(voices)).square().mean()
expected = losses.speaker_identity(embed, swapped, voices, segment=segment)
torch.testing.assert_close(value, expected)

# %% tags=["remove-input"]
known, new = report["known"], report["new"]
show.say(f"""The swap raises the loss from 0 to {value:.2f}. On held-out segments, the
network names {known["accuracy"]:.0%} correctly among {known["speakers"]} training speakers.
Among {new["speakers"]} unheard ones, the nearest mean embedding gets {new["accuracy"]:.0%}.""")

# %% [markdown]
# The `mini` corpus has one recording of each speaker, so the network may know them partly by their microphone.
#
# ## Does it help?
#
# The paper's Figure 5 shows fewer switches with the loss, for both networks. Like the paper, we match outputs to speakers in every quarter of a second, and a mixture switches if any match changes.
# Unlike it, we [skip a speaker's pauses](../reference/svoice.md#Scores). We also count the segments that are *astray*: not on their speaker's usual output.
# The ideal mask never swaps voices, so its row checks for false alarms.


# %% tags=["hide-input"]
def rates(table: show.Table, title: str = "") -> None:
    rows = {
        name: {
            "Model": show.label(table, name),
            "SI-SNRi, dB": table.score(name),
        }
        for name in ("irm", *table.trained, *table.lower)
    }
    columns = {"With a switch, %": "switch_rate", "Astray, %": "astray_rate"}
    for name in "irm", *table.trained:
        for column, metric in columns.items():
            rows[name][column] = f"{table.score(name, metric).percent:.1}"
    caption = f"{title} {show.scope(table)} Brackets: 95% intervals."
    display(show.grid(rows.values(), caption.strip()))


rates(table)
show.verdicts(table)

# %% [markdown]
# Where both outputs still hold both voices, the match is close to a coin toss. So poor separation looks like switching, which could hide what the loss does.
#
# ## In a model that separates better
#
# We fine-tune the shipped model `speech`, with and without the loss. All seeds start from that one model, and differ only in their batches.
# Besides the usual test mixtures of four seconds, we score *long* ones, of whole utterances. In an official corpus, the two sets are the same.

# %%
tuning = study.base.but(start="speech", learning_rate=1e-3, weight_decay=0.02)
tuning = svoice.with_shipped_crops(tuning, study.given_batch_size)
tuning = study.lasting(tuning, 1500)
tuned = {
    "with the identity loss": svoice.condition(tuning, identity=True),
    "without the identity loss": svoice.condition(tuning, identity=False),
}
short = study.table("svoice/finetuned", tuned)
uncut = {k: run.but(trial={"uncut": True}) for k, run in tuned.items()}
long = study.table("svoice/finetuned_long", uncut)

# %% tags=["hide-input"]
rates(short, "The usual mixtures.")
rates(long, "The long mixtures.")
show.verdicts([short, long])

# %% [markdown]
# One wrong segment makes a whole mixture switch, and a long mixture has more chances of that. So the claim on long mixtures counts segments.
#
# Better separation removed far more switches than the identity loss did. But this tests one weight, in a short fine-tuning.
# A heavier weight might help (try `-p identity 0.5` on [the benchmark](benchmark.ipynb)), or a speaker network that has heard more people.
#
# ## Exercise: what does one switch cost?
#
# Two speakers have equal energy, and are uncorrelated. A separator is perfect at every moment, but swaps its outputs after a fraction $p \ge 1/2$ of the clip.
# PIT chooses one order for the whole clip. Find the SI-SNR as a function of $p$. When is it below the mixture's 0 dB?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
time = torch.arange(rate) / rate
hertz = torch.tensor([[[200], [300]]])  # synthetic tones stand in for voices
tones = torch.sin(2 * torch.pi * hertz * time)  # [batch, speaker, time]

for p in 0.9, 0.75, 0.5:
    start, end = tones.tensor_split([round(p * rate)], dim=-1)
    swapped = torch.cat([start, end.flip(1)], dim=-1)
    value, _ = losses.pit(losses.get("si_snr"), swapped, tones)
    print(f"a switch at {p:.0%} of the clip: {-value:.1f} dB")

    # An output's projection on its speaker is p times that speaker.
    # So p² of its energy counts as signal, and 1 - p² as noise.
    by_hand = 10 * torch.tensor(p**2 / (1 - p**2)).log10()
    torch.testing.assert_close(-value, by_hand, atol=1e-3, rtol=0)

# For p < 1/√2, or about 0.71, one switch is worse than not separating at all.
# So SI-SNR penalises switches heavily, even without the identity loss.
