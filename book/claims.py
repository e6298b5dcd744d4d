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
# This page lists every claim that the book tests, with its verdict and a link to its evidence. Most come from the five publications whose experiments we repeat, and the rest are our own questions, such as all those on the dial.
# Our models and corpora are far smaller than the papers', so a claim that is reversed here may still hold at full size.
# Most models that trained with discriminators from random weights do not clearly beat [a fixed filter bank](reference/metrics.md#one-number-for-a-condition), so the verdicts on them say little about that method. [The fine-tuned ones](adversarial_pit/finetuned.ipynb) start above it, and every set of discriminators lowered their mean score.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # the results are always the recorded ones

# %% tags=["remove-cell"]
from collections import Counter
from fnmatch import fnmatch

from IPython.display import Markdown, display
from lossbench import show
from lossbench.papers import adversarial_pit, mixit
from lossbench.study import claims

show.Study.of(globals())  # which checks the parameters
WORKS = {
    "guso": "Losses for music",
    "mir1k": "MIR-1K",
    "dial": "The dial",
    "adversarial_pit": "Adversarial PIT",
    "mixit": "MixIT",
    "svoice": "SVoice",
    "ssgan": "SSGAN",
}
# A table's evidence is on the page of the first pattern that its name fits.
PAGES = {
    "guso/waveform": "guso/waveform_losses",
    "guso/stereo": "guso/stereo",
    "guso/pooling": "guso/pooling",
    "guso/travel*": "guso/travel",
    "guso/beyond": "guso/beyond",
    "guso/unpaired": "guso/unpaired",
    "guso/architecture*": "guso/architecture",
    "guso/*": "guso/ablations",
    "mir1k/*": "mir1k/benchmark",
    "dial/listeners": "listeners/agreement",
    "dial/music*": "listeners/dial",
    "dial/events*": "listeners/dial_events",
    "adversarial_pit/*blend": "adversarial_pit/holes",
    "adversarial_pit/silence": "adversarial_pit/silence",
    "adversarial_pit/finetuned": "adversarial_pit/finetuned",
    "adversarial_pit/*": "adversarial_pit/replacement",
    "mixit/supervision": "mixit/supervision",
    "mixit/table4": "mixit/spare_outputs",
    "mixit/table5": "mixit/speech",
    "mixit/*": "mixit/ablations",
    "svoice/figure5": "svoice/switches",
    "svoice/deeper": "svoice/larger",
    "svoice/finetuned*": "svoice/larger",
    "svoice/table[16]_*": "svoice/speakers",
    "svoice/table8": "svoice/music",
    "svoice/*": "svoice/variations",
    "ssgan/*": "ssgan/vocals",
} | {work: f"{work}/benchmark" for work in WORKS}
# These claims on a benchmark's table have a page of their own.
MOVED = dict.fromkeys(
    adversarial_pit.FAULTS | adversarial_pit.FINETUNED_FAULTS,
    "adversarial_pit/holes",
)
MOVED |= dict.fromkeys(
    mixit.correlations(show.Table.load("mixit")), "mixit/no_references"
)

judged = {work: [] for work in WORKS}
for name, found in claims.verdicts().items():
    page = next(v for k, v in PAGES.items() if fnmatch(name, k))
    for each in found:
        judged[name.partition("/")[0]].append(
            (MOVED.get(each.claim, page), each)
        )


def listing(work: str) -> None:
    lines = ["| Claim | Kind | Verdict | Difference |", "|---|---|---|---|"]
    first = sorted(judged[work], key=lambda pair: pair[1].kind != "headline")
    for page, each in first:
        link = f"[{show.in_markdown(each.claim)}]({page}.ipynb)"
        verdict = each.signed
        if each.verdict in ("holds", "reversed"):
            verdict = f"**{verdict}**"
        lines.append(f"| {link} | {each.kind} | {verdict} | {each.size} |")
    display(Markdown("\n".join(lines)))


# %% tags=["remove-input"]
kinds = "holds", "reversed", "negligible", "cannot tell", "untested"
counts = {
    title: Counter(each.verdict for _, each in judged[work])
    for work, title in WORKS.items()
}
counts["All"] = total = sum(counts.values(), Counter())
show.say(f"""**Of {total.total()} claims, {total["holds"]} hold, {total["reversed"]} are reversed, and
{total["negligible"]} concern a negligible difference.** The rest are open: for {total["cannot tell"]} the interval is too wide to tell, and {total["untested"]}
were not run, or not often enough to test.""")
show.grid(
    {"Work": title} | {kind.capitalize(): count[kind] for kind in kinds}
    for title, count in counts.items()
)

# %% [markdown]
# [The basics](basics/scores.ipynb#how-sure-is-a-score) explain these verdicts. Where a claim is that one thing beats another, a positive difference supports it. Brackets hold paired 95% intervals, and *points* are percentage points of a rate. Only a claim about the best of many rows allows for their number, so expect a few false alarms among the rest.
# A claim's *kind* says whose it is: a paper's *headline*, one of its *details*, a *check* that a model learnt at all, or *ours*. A few of ours restate the advice, and were written after its runs.
# The four claims on listeners rest on published ratings, and there a song counts as a run.
# `lossbench claims` prints the same list.

# %% [markdown]
# ## Losses for music

# %% tags=["remove-input"]
listing("guso")

# %% [markdown]
# ## The same losses on MIR-1K

# %% tags=["remove-input"]
listing("mir1k")

# %% [markdown]
# ## The dial between holes and leakage

# %% tags=["remove-input"]
listing("dial")

# %% [markdown]
# ## Adversarial PIT

# %% tags=["remove-input"]
listing("adversarial_pit")

# %% [markdown]
# ## MixIT

# %% tags=["remove-input"]
listing("mixit")

# %% [markdown]
# ## SVoice

# %% tags=["remove-input"]
listing("svoice")

# %% [markdown]
# ## SSGAN

# %% tags=["remove-input"]
listing("ssgan")
