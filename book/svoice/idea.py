# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # SVoice: separating several speakers
#
# SVoice [(Nachmani et al., 2020)](../references.bib#nachmani2020) is a network that splits a recording of up to five people, who talk at once, into one waveform for each.
# The paper claims that it beats the earlier network DPRNN, that a loss on the speakers' identity helps, and that it can count the speakers.
# **Only the counting held here, and weakly.** We found no clear lead over DPRNN, and the identity loss made a negligible difference.
# Our models are far smaller and train for far less time, so they may separate too poorly for these additions to matter.

# %% tags=["parameters", "hide-input"]
preset = "cpu"  # smoke plays synthetic audio
example = 0  # a test mixture

# %% tags=["hide-input"]
import torch
from lossbench import losses, models, show
from lossbench.papers import svoice
from lossbench.study.claims import Measured, judge

study = show.Study.of(globals(), task="svoice")

# %% [markdown]
# This is `speech`, the SVoice that ships with lossbench. It has never heard these two speakers. It is larger than the models that we compare below, and trained for longer.

# %%
model = models.load("speech")
clip, credit = study.credited_excerpt(study.base, example)
hint = "Choose a speaker, and compare SVoice with the mixture."
show.separations(clip, {"SVoice": model}, credit, listen=hint)

# %% [markdown]
# ## The network
#
# Learnt filters turn the waveform into thousands of feature vectors, called *frames*. An LSTM learns poorly over so many steps.
# So the dual-path recurrent network (DPRNN) of [Luo et al. (2020)](../references.bib#luo2020) cuts them into *chunks*, and uses its blocks in pairs: one runs within each chunk, and the next across the chunks.
#
# SVoice keeps that layout, but outputs waveforms where DPRNN predicts masks. Each of its blocks also has two bidirectional LSTMs in place of one.
# It multiplies their outputs, which is called *gating*, and concatenates the product with its input. Hence the block's name, MULCAT.

# %% tags=["remove-input"] mystnb={"image": {"alt": "Two block diagrams: the network, with a decoder after each pair of blocks, and one block, which multiplies the outputs of two LSTMs."}, "figure": {"caption": "Top: SVoice with two pairs of blocks. Bottom: one block. Its final sum is in the authors' code, and not in their paper."}}
svoice.diagram()

# %% [markdown]
# ## Two losses
#
# SVoice trains on [SI-SNR](../basics/scores.ipynb#SI-SNR-ignores-the-level). Speakers have no fixed order, so it scores the best order of its outputs, which is [permutation invariant training](../adversarial_pit/idea.ipynb) (PIT).
#
# The same decoder follows every pair of blocks, so $n$ pairs make $n$ estimates, called *scales*. The *multi-scale loss* scores them all, which gives the early blocks a direct gradient.
# As in the authors' code, scale $j$ has the weight $j / n^2$:

# %%
sources = clip.sources[None]  # [batch, speaker, channel, time]
scales = model.scales(clip.mixture[None])
loss, n = losses.get("si_snr"), len(scales)

value = 0
for j, estimate in enumerate(scales, 1):
    in_best_order, _ = losses.pit(loss, estimate, sources)
    value += j / n**2 * in_best_order
torch.testing.assert_close(value, losses.multi_scale(loss, scales, sources)[0])

# %% [markdown]
# A separator can keep two voices apart at every moment, and still swap them between its outputs halfway through. The *identity loss* is meant to prevent such an *identity switch*.
# A second, frozen network turns each half second of speech into a *speaker embedding*, a vector that says who is talking. The loss is the squared distance between the embeddings of an estimate and its target.
#
# To count speakers, the paper trains one model for each number of them. It runs the largest first, and moves to a smaller one as long as some output is nearly silent.
#
# ## What we found

# %% tags=["remove-input"]
two, five = map(show.Table.load, ["svoice", "svoice/table1_5spk"])
tables = two, five, show.Table.load("svoice/table6_3spk")
headlines = {
    each.claim: Measured(each.difference, each.unit)
    for table in tables
    for each in judge(table)
    if each.kind == "headline"
}
show.verdicts(five, headlines)

# %% [markdown]
# With two speakers, our interval allows a lead over DPRNN of about 1 dB, but not the paper's 2 dB. With five, the two networks are level.
# The count is right 13 points more often than guessing, which gets one mixture in four. That is still wrong more often than right.

# %% tags=["remove-input"]
paper, record = show.published("svoice/table2"), two["svoice"][0]
scores = {
    "SVoice, two speakers": (two, "svoice", "speakers2"),
    "The same, without the identity loss": (
        two,
        "svoice-identity",
        "speakers2",
    ),
    "DPRNN, two speakers": (two, "dprnn", "speakers2"),
    "SVoice, five speakers": (five, "svoice", "speakers5"),
    "DPRNN, five speakers": (five, "dprnn", "speakers5"),
}
rows = [
    (title, table.score(name).mean, paper[column][name])
    for title, (table, name, column) in scores.items()
]
ideal = show.published("svoice/table1").speakers2["irm"]
rows += [
    ("Ideal ratio mask, two speakers", two.score("irm").mean, ideal),
    ("Fixed filter bank, two speakers", two.score("filter_bank").mean, None),
    ("SVoice's parameters", f"{record.parameters / 1e6:.2f}M", "7.5M"),
    ("Training steps", f"{record.run.steps:,}", "about 1,000,000"),
    ("Training speech", "200 utterances", "30 hours"),
]
show.grid(
    (
        {"": title, "Ours": ours, "Paper": theirs}
        for title, ours, theirs in rows
    ),
    """SI-SNR improvement in dB, and the scale behind it. Our five-speaker SVoice
    has no identity loss. The paper's steps follow from its authors' code.""",
)

# %% [markdown]
# So this does not refute the paper. We did not train at its size, or on its corpus, WSJ0. Nor did we test its claim to beat other networks on music.
# Of SVoice's additions, [only gating helped](benchmark.ipynb#Verdicts), and that also doubles the network's size. For a small separator of speech, start with SI-SNR and PIT alone.
#
# ## Go deeper
#
# - [Which of its parts matter?](benchmark.ipynb) removes each in turn.
# - [When the voices change places](switches.ipynb) writes out the identity loss, and plays a switch.
# - [Up to five speakers, and how many?](speakers.ipynb) finds better ways to count.
# - [Depth, kernels, noise and shifts](variations.ipynb) has four smaller experiments.
# - [The same network on music](music.ipynb) separates four stems.
#
# Next: [SSGAN: training without pairs](../ssgan/idea.ipynb)
