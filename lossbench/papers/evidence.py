"""Where the book shows each claim, and lists of claims that link there."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cache

from ..show.literal import in_markdown
from ..study.claims import Judged, verdicts

_FINETUNED_HOLES = "adversarial_pit/holes.ipynb#Do-discriminators-fill-holes?"
SECTIONS = {
    "guso: *": "guso/benchmark.ipynb#Verdicts",
    "guso/stereo: *": "guso/stereo.ipynb#Verdicts",
    "guso/architecture*": "guso/architecture.ipynb#Verdicts",
    "guso/travel_lone: *": "guso/travel.ipynb#The-trap-of-lone-sounds",
    "guso/travel_*": "guso/travel.ipynb#Verdicts",
    "guso/beyond: *": "guso/beyond.ipynb#The-ranking",
    "guso/unpaired: *": "guso/beyond.ipynb#Does-unpaired-audio-help?",
    "guso/wiener: *": "guso/ablations.ipynb#Wiener-filter-or-softmax?",
    "guso/scale: *": "guso/ablations.ipynb#Scale-invariance",
    "guso/log_l2: *": "guso/ablations.ipynb#Is-SI-SDR-just-log-L2?",
    "guso/waveform: *": "guso/ablations.ipynb#Are-L1-and-L2-on-waveforms-really-bad?",
    "guso/joint: *": "guso/ablations.ipynb#One-network-or-four?",
    "guso/gamma: *": "guso/ablations.ipynb#How-much-dissimilarity?",
    "guso/*": "guso/ablations.ipynb#Pooling-the-batch",
    "mir1k: *": "mir1k/benchmark.ipynb#The-ranking",
    "mir1k/longer: *": "mir1k/benchmark.ipynb#A-stronger-separator",
    "mir1k/*": "mir1k/benchmark.ipynb#On-songs-of-another-kind",
    "dial/listeners: *": "listeners/agreement.ipynb#Verdicts",
    "dial/finetuned*": "listeners/finetuned.ipynb#Verdicts",
    "dial/music*": "listeners/dial.ipynb#Beside-the-other-losses",
    "dial/events_lone: *": "listeners/dial_events.ipynb#Why-the-low-end-fails",
    "dial/events*": "listeners/dial_events.ipynb#Beside-other-losses,-and-the-discriminators",
    "adversarial_pit: *holes*": "adversarial_pit/holes.ipynb#Trained-from-random-weights",
    "adversarial_pit: *leakage*": "adversarial_pit/holes.ipynb#Trained-from-random-weights",
    "adversarial_pit: *": "adversarial_pit/benchmark.ipynb#Verdicts",
    "adversarial_pit/blend: *": "adversarial_pit/holes.ipynb#Trained-from-random-weights",
    "adversarial_pit/finetuned: * fewer *": _FINETUNED_HOLES,
    "adversarial_pit/finetuned: * leaks *": _FINETUNED_HOLES,
    "adversarial_pit/finetuned: *": "adversarial_pit/finetuned.ipynb#Verdicts",
    "adversarial_pit/finetuned_blend: *": "adversarial_pit/holes.ipynb#The-cheapest-cure",
    "adversarial_pit/table1: *": "adversarial_pit/ablations.ipynb#The-methods-made-for-speech",
    "adversarial_pit/silence: *": "adversarial_pit/ablations.ipynb#A-loss-that-rewards-silence",
    "adversarial_pit/*": "adversarial_pit/ablations.ipynb#How-many-to-replace",
    "mixit: MoMi*": "mixit/benchmark.ipynb#Does-MoMi-track-MSi?",
    "mixit: *": "mixit/benchmark.ipynb#Verdicts",
    "mixit/supervision: *": "mixit/supervision.ipynb#Verdicts",
    "mixit/table4: *": "mixit/spare_outputs.ipynb#Verdicts",
    "mixit/table5: *": "mixit/ablations.ipynb#More-outputs,-fresh-mixtures-and-rooms",
    "mixit/*": "mixit/ablations.ipynb#Three-details-of-the-loss",
    "svoice: *": "svoice/benchmark.ipynb#Verdicts",
    "svoice/figure5: *": "svoice/switches.ipynb#Does-it-help?",
    "svoice/finetuned*": "svoice/switches.ipynb#In-a-model-that-separates-better",
    "svoice/table1_*": "svoice/speakers.ipynb#Two-to-five-speakers",
    "svoice/table6_*": "svoice/speakers.ipynb#Counting-by-silent-outputs",
    "svoice/deeper: *": "svoice/variations.ipynb#A-deeper-network",
    "svoice/table3: *": "svoice/variations.ipynb#The-kernel",
    "svoice/table4_*": "svoice/variations.ipynb#Noise-and-reverberation",
    "svoice/table5_*": "svoice/variations.ipynb#Shifts",
    "svoice/table8: *": "svoice/music.ipynb#The-scores",
    "ssgan: *": "ssgan/benchmark.ipynb#Verdicts",
    "ssgan/*": "ssgan/vocals.ipynb#Verdicts",
}
"""A claim's evidence is in the section of the first pattern that fits `table: claim`."""


@cache
def every() -> dict[str, tuple[str, Judged]]:
    """Each claim's table and verdict, by its words."""
    return {x.claim: (name, x) for name, found in verdicts().items() for x in found}


def section(claim: str) -> str:
    """The address of its evidence, from the book's top folder."""
    name = f"{every()[claim][0]}: {claim}"
    return next(place for pattern, place in SECTIONS.items() if fnmatchcase(name, pattern))


def listing(claims: Iterable[str]) -> str:
    """A table in Markdown."""
    lines = ["| Claim | Verdict | Difference |", "|---|---|---|"]
    for claim in claims:
        judged = every()[claim][1]
        is_settled = judged.verdict in ("holds", "reversed")
        verdict = f"**{judged.signed}**" if is_settled else judged.signed
        lines.append(f"| [{in_markdown(claim)}]({section(claim)}) | {verdict} | {judged.size} |")
    return "\n".join(lines)
