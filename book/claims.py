# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which claims hold?
#
# Of the five works' main claims, few are confirmed at our scale, and few are overturned. Our models and corpora are far smaller than the papers', so a claim that fails here may still hold at full size.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # the results are always the recorded ones

# %% tags=["remove-cell"]
from collections import Counter

from IPython.display import Markdown, display
from lossbench import show
from lossbench.papers import evidence

show.Study.of(globals())  # which checks the parameters
KINDS = {
    "headline": "The paper's headlines",
    "detail": "The paper's details",
    "check": "Checks that a model learnt at all",
    "ours": "Our own questions",
}


def size(claim: str) -> str:
    return evidence.every()[claim][1].size


def scale(name: str, row: str) -> str:
    table = show.Table.load(name)
    record = table[row][0]
    tested = record.run.reader.item.format("s")
    return (
        f"{record.parameters / 1e6:.1f}M weights, {record.run.steps:,} steps, "
        f"{len(table.items)} {tested}"
    )


def folded(work: str) -> None:
    """One work's claims, with a fold for each kind."""
    every = evidence.every().values()
    own = [x for name, x in every if name.partition("/")[0] == work]
    for kind, title in KINDS.items():
        if claims := [x.claim for x in own if x.kind == kind]:
            summary = f"<summary>{title} ({len(claims)})</summary>"
            rows = evidence.listing(claims)
            display(Markdown(f"<details>{summary}\n\n{rows}\n\n</details>"))


# %% tags=["remove-input"]
works = [
    (
        "[Gusó](guso/why.ipynb#What-we-found)",
        "Losses on spectrograms beat those on masks and on waveforms",
        f"""**Half holds.** Magnitudes beat masks by
        {size("L1 and L2 do better on magnitudes than on masks")}. Against
        waveforms they have {size("Spectrogram losses beat their waveform twins")}""",
        scale("guso", "l2_freq"),
    ),
    (
        "[Adversarial PIT](adversarial_pit/idea.ipynb#What-we-found)",
        "Discriminators improve on PIT, and fill spectral holes",
        f"""**Reversed.** They leave more holes, and score
        {size("The paper's best row beats PIT alone")} against PIT. Most of
        these models hardly learnt, so that says little about the method""",
        scale("adversarial_pit", "pit"),
    ),
    (
        "[MixIT](mixit/idea.ipynb#What-we-found)",
        "A separator can learn from mixtures alone",
        f"""**Holds.** It beats fixed frequency bands by
        {size("On sounds, MixIT beats the filter bank (MSi)")}. We did not run
        its claims on adapting to new audio""",
        scale("mixit", "unsupervised"),
    ),
    (
        "[SVoice](svoice/idea.ipynb#What-we-found)",
        "Its network beats DPRNN, and an identity loss helps",
        f"""**Not shown.** We cannot tell it from DPRNN, at
        {size("SVoice beats DPRNN")}, and the identity loss changes nothing
        that matters""",
        scale("svoice", "svoice"),
    ),
    (
        "[SSGAN](ssgan/idea.ipynb#What-we-found)",
        "Trained on unpaired solos, it beats NMF",
        f"""**Cannot tell.** It separates, and scores
        {size("SSGAN beats NMF")} against NMF""",
        scale("ssgan", "ssgan"),
    ),
]
lines = ["| Work | It claims | We found | Our scale |", "|---|---|---|---|"]
lines += [" ".join(f"| {' | '.join(row)} |".split()) for row in works]
display(Markdown("\n".join(lines)))

# %% tags=["remove-input"]
count = Counter(x.verdict for _, x in evidence.every().values())
show.say(f"""Below are all {count.total()} claims that the book tests, each linked to its evidence.
Of those, {count["holds"]} hold, {count["reversed"]} are reversed, and {count["negligible"]} concern a negligible difference.
For {count["cannot tell"]} the interval is too wide to tell, and {count["untested"]} were not run often enough, or at all.""")

# %% [markdown]
# [The basics](basics/scores.ipynb#How-sure-is-a-score?) explain the verdicts. A positive difference supports a claim. Brackets hold paired 95% intervals, and *points* are percentage points. Only a claim about the best of many rows allows for their number, so expect a few false alarms among the rest.
# A few of our own claims restate the advice, and were written after its runs. In those on listeners, a song counts as a run. `lossbench claims` prints the same list.

# %% [markdown]
# ## Losses for music

# %% tags=["remove-input"]
folded("guso")

# %% [markdown]
# ## The same losses on MIR-1K

# %% tags=["remove-input"]
folded("mir1k")

# %% [markdown]
# ## Listeners, holes and leakage

# %% tags=["remove-input"]
folded("dial")

# %% [markdown]
# ## Adversarial PIT

# %% tags=["remove-input"]
folded("adversarial_pit")

# %% [markdown]
# ## MixIT

# %% tags=["remove-input"]
folded("mixit")

# %% [markdown]
# ## SVoice

# %% tags=["remove-input"]
folded("svoice")

# %% [markdown]
# ## SSGAN

# %% tags=["remove-input"]
folded("ssgan")
