"""LaTeX for a paper: a paragraph of methods, its BibTeX, and a document that holds the table."""

import re
from collections.abc import Mapping, Sized

from .. import __version__, losses
from .._core import user_code
from .._core.errors import counted
from .._core.files import ROOT
from ..models import presets
from ..study import Table
from ..training import Record
from . import findings
from .literal import in_latex

Methods = list[tuple[str, str]]
"""Plain text in pieces, each with the keys of any works to cite after it."""

_CITED = {"stoi": "taal2011", "pesq": "rix2001", "si_snr": "leroux2019", "si_snr_i": "leroux2019"}
_CITED |= dict.fromkeys(["sdr", "isr", "sir", "sar"], "vincent2006,stoter2018")
_CITED |= {"spectral_subtraction": "boll1979", "nmf": "smaragdis2007", "nsim": "hines2012"}
_FILTERS = dict(softmask="a soft mask", wiener="a Wiener filter")
_FILTERS["consistency"] = "a mixture consistency projection"
_LATIN = "àáâãäåæçèéêëìíîïñòóôõöøœùúûüýÿćčěłńřśšźżžß"
_LATIN += _LATIN.upper() + "“”‘’–—"
_TASKS = dict(
    music="music separation", speech="speaker separation", enhancement="speech enhancement"
)
_TASKS |= dict.fromkeys(["universal", "unlabelled"], "sound separation")
_BASELINES = dict(equaliser="a fixed equaliser for each source", nmf="NMF")
_BASELINES |= dict(filter_bank="a fixed filter bank", spectral_subtraction="spectral subtraction")
_ITSELF = f"""@misc{{lossbench,
  author = {{{{The lossbench developers}}}},
  title = {{lossbench: Which Loss Should Train My Audio Source Separator?}},
  note = {{Software, version {__version__}}},
  year = {{2026}}
}}
"""
_DOCUMENT = r"""%% To compile: pdflatex paper; bibtex paper; pdflatex paper; pdflatex paper
\documentclass{article}
\usepackage{booktabs,graphicx,iftex}
%s\newsavebox{\scores}
\begin{document}
\sloppy
\section*{Methods}
\input{methods}
\begin{table}[ht]
\centering
\caption{%s}
\medskip
\sbox{\scores}{\input{table}}
\ifdim\wd\scores>\linewidth\resizebox{\linewidth}{!}{\usebox{\scores}}\else\usebox{\scores}\fi
\end{table}
\begin{figure}[ht]
\includegraphics[width=\linewidth]{figures/scores.pdf}
\caption{The scores and their paired differences, with 95\%% intervals.}
\end{figure}
\bibliographystyle{plain}
\bibliography{references}
\end{document}
"""


def of_systems(table: Table, further: list[str]) -> Methods:
    """The methods of `evaluate`."""
    count = f"{len(table.trained)} systems on the same {len(table.items):,} tracks"
    frames = ", as its median over frames of one second" if "vincent" in _cited(table) else ""
    over = "" if table.source or len(table.sources) < 2 else " and their sources"
    return [
        (f"We scored {count} with lossbench", "lossbench"),
        (f". The score is {_measure(table)}", _cited(table)),
        (f"{frames}, averaged over the tracks{over}", ""),
        *_also(table, further),
        (f". Intervals are 95% paired t intervals over the {findings.independent(table)}. ", ""),
        ("They cover the choice of test material, and not retraining.", ""),
    ]


def of_runs(
    table: Table, scored: Table, further: list[str], searched: Mapping[str, list[Record]]
) -> Methods:
    """The methods of `compare`, from its records and from those of its search."""
    run, count = table.first.run, len(table[table.trained[0]])
    runs = f"{counted(count, 'run')}{f' in {table.folds} folds' if table.folds > 1 else ''}"
    checkpoint = f"the checkpoint with the best validation {run.task.label}"
    checkpoint = "the last checkpoint" if table.folds > 1 else checkpoint
    after = f", after {_FILTERS[run.postfilter]}" if run.postfilter in _FILTERS else ""
    words = [
        f" and a {run.schedule} schedule.",
        _rates(table, searched),
        *table.remarks,
        f"Each loss had {runs}, with the same initial weights and batches as the others.",
        f"From each run, we tested {checkpoint}{after}.",
        f"The score is {_measure(scored)}",
    ]
    cited = run.task.scorer.citation if scored.metric == run.task.metric else _cited(scored)
    pieces = [*_training(table), (" ".join(words), cited)]
    pieces += [(f" on {counted(len(table.items), 'held-out item')}", ""), *_also(scored, further)]
    if control := table.control:
        baseline = f". We include a baseline with no network, {_BASELINES.get(control, control)}"
        pieces.append((baseline, _CITED.get(control, "")))
    allowed = f"{'the runs and ' if count > 1 else ''}the test {findings.independent(table)}"
    return [*pieces, (f". Intervals are 95% and paired, and allow for {allowed}.", "")]


def _training(table: Table) -> Methods:
    """From the model and the corpus, through the losses, to the optimiser."""
    run, config = table.first.run, table.first.run.model_config()
    architecture, name = presets.architecture(run.model), user_code.plain(run.model)
    model = f"our model {name}"
    if architecture.citation:
        known_as = architecture.__doc__.partition(" (")[0].removeprefix("A ").removeprefix("The ")
        model = f"its model {name}, after {known_as}"
    channels = "stereo" if config.get("channels", 1) > 1 else "mono"
    size = (
        f"{table.first.parameters:,} weights, in {channels} at {config['sample_rate'] / 1000:g} kHz"
    )
    corpus = "our own audio" if run.reader.origin == "own" else f"the corpus {run.corpus}"
    corpus += ", which is synthetic" if run.reader.origin == "synthetic" else ""
    pieces = [
        ("Using lossbench", "lossbench"),
        (f", we {'fine-tuned' if run.start else 'trained'} {model}", architecture.citation),
        (
            f", for {_TASKS[run.reader.domain]} ({size}). It trained on {corpus}",
            run.reader.citation,
        ),
    ]
    for start, loss in zip(
        _listing(", with each of the losses ", table.trained), table.trained, strict=True
    ):
        pieces.append((start + loss, losses.declaration(table[loss][0].run.loss).citation))
    optimiser, cited = ("SOAP", "vyas2025") if run.optimiser == "soap" else ("Adam", "kingma2015")
    budget = f"{run.steps:,} steps, on batches of {run.batch_size} crops of {run.seconds:g} s"
    return [*pieces, (f". Each run took {budget}, with {optimiser}", cited)]


def _rates(table: Table, searched: Mapping[str, list[Record]]) -> str:
    rates = {name: f"{table[name][0].run.learning_rate:g}" for name in table.trained}
    used = ", ".join(f"{rate} for {name}" for name, rate in rates.items())
    used = used if len(set(rates.values())) > 1 else rates[table.trained[0]]
    tried = sorted({x.run.learning_rate for each in searched.values() for x in each})
    among = ", ".join(f"{rate:g}" for rate in tried)
    chosen = f", chosen by validation {table.task.label} from {among}" if len(tried) > 1 else ""
    return f"The learning rate was {used}{chosen}."


def _listing(start: str, names: Sized) -> list[str]:
    """What goes before each of some names in a sentence."""
    return [start, *[", "] * (len(names) - 2), " and "][: len(names)]


def _measure(table: Table) -> str:
    if table.metric in table.own:
        return f"our own metric {table.label}"
    if table.metric == "pesq":
        return f"{table.label} (wide-band, unless the audio is at 8 kHz)"
    return table.label


def _cited(table: Table) -> str:
    return "" if table.metric in table.own else _CITED.get(table.metric, "")


def _also(table: Table, further: list[str]) -> Methods:
    others = [table.about(metric) for metric in further if metric != table.metric]
    starts = _listing(". We also report ", others)
    return [(start + _measure(x), _cited(x)) for start, x in zip(starts, others, strict=True)]


def _caption(table: Table) -> str:
    runs = len(table[table.trained[0]])
    over = f", over {counted(runs, 'run')}" if runs else ""
    said = [
        f"Means on {counted(len(table.items), 'test item')}{over}. Brackets hold 95% intervals."
    ]
    said += [*table.remarks, *findings.doubts(table)] if runs else table.remarks[1:]
    return " ".join(said)


def files(methods: Methods, table: Table, tabular: str) -> dict[str, str]:
    """`methods.tex`, `references.bib` and `paper.tex`, by name."""
    known, caption = _known(methods), in_latex(_caption(table))
    paragraph = "".join(in_latex(x) + (f"~\\cite{{{keys}}}" if keys else "") for x, keys in known)
    keys = dict.fromkeys(key for _, keys in known for key in keys.split(",") if key)
    # pdfLaTeX stops at a character that it has no font for. XeLaTeX can be given one.
    codes = sorted({f"{ord(x):04X}" for x in paragraph + caption + tabular if _is_foreign(x)})
    spelt = (f"\\ifPDFTeX\\DeclareUnicodeCharacter{{{x}}}{{[U+{x}]}}\\fi\n" for x in codes)
    return {
        "methods.tex": f"{paragraph}\n",
        "references.bib": "".join(_entries()[key] for key in keys),
        "paper.tex": _DOCUMENT % ("".join(spelt), caption),
    }


def _is_foreign(char: str) -> bool:
    return not (char.isascii() or char in _LATIN)


def _known(methods: Methods) -> Methods:
    """Without the keys that the bibliography lacks, such as those of a user's declarations."""
    entries = _entries()
    return [(x, ",".join(k for k in keys.split(",") if k in entries)) for x, keys in methods]


def _entries() -> dict[str, str]:
    bibliography = _ITSELF + (ROOT / "book/references.bib").read_text(encoding="utf-8")
    return {x[1]: x[0] for x in re.finditer(r"(?ms)^@\w+\{([^,]+),.*?^\}\n", bibliography)}
