"""LaTeX for a paper: a paragraph of methods, its BibTeX, and a document that holds the table."""

import re
from collections.abc import Mapping

from .. import __version__, losses
from .._core.files import ROOT
from ..models import presets
from ..study import Table
from ..training import Record
from . import findings, text
from .literal import in_latex

Methods = list[tuple[str, str]]
"""Plain text in pieces, each with the keys of any works to cite after it."""

_CITED = {"stoi": "taal2011", "pesq": "rix2001", "si_snr": "leroux2019", "si_snr_i": "leroux2019"}
_CITED |= dict.fromkeys(["sdr", "isr", "sir", "sar"], "vincent2006,stoter2018")
_CITED |= {"spectral_subtraction": "boll1979", "nmf": "smaragdis2007"}
_FILTERS = dict(softmask="a soft mask", wiener="a Wiener filter")
_FILTERS["consistency"] = "a mixture consistency projection"
_LATIN = "àáâãäåæçèéêëìíîïñòóôõöøœùúûüýÿćčěłńřśšźżžß"
_LATIN += _LATIN.upper() + "“”‘’–—"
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
        (f". We report the {table.label}", _cited(table)),
        (f"{frames}, averaged over the tracks{over}", ""),
        *_also(table, further),
        (f". Intervals are 95% paired t intervals over the {findings.independent(table)}. ", ""),
        ("They cover the choice of test material, and not retraining.", ""),
    ]


def of_runs(
    table: Table, scored: Table, further: list[str], searched: Mapping[str, list[Record]]
) -> Methods:
    """The methods of `compare`, from its records and from those of its search."""
    record, names = table.first, table.trained
    run, config = record.run, record.run.model_config()
    audio = f"{config['sample_rate'] / 1000:g} kHz in "
    audio += "stereo" if config.get("channels", 1) > 1 else "mono"
    model = f"{'fine-tuned' if run.start else 'trained'} the model {run.model.partition('@')[0]}"
    corpus = "our own audio" if run.reader.origin == "own" else f"the corpus {run.corpus}"
    corpus += ", which is synthetic" if run.reader.origin == "synthetic" else ""
    pieces = [
        ("Using lossbench", "lossbench"),
        (f", we {model}", presets.architecture(run.model).citation),
        (f" ({record.parameters:,} weights, at {audio}) on {corpus}", run.reader.citation),
    ]
    for k, name in enumerate(names):
        cited = losses.declaration(table[name][0].run.loss).citation
        pieces.append((f"{', with each of these losses: ' if k == 0 else '; '}{name}", cited))
    optimiser = ("SOAP", "vyas2025") if run.optimiser == "soap" else ("Adam", "kingma2015")
    budget = f"{run.steps:,} steps, on batches of {run.batch_size} crops of {run.seconds:g} s"
    pieces.append((f". Each run took {budget}, with {optimiser[0]}", optimiser[1]))
    used = ", ".join(f"{table[name][0].run.learning_rate:g} for {name}" for name in names)
    tried = sorted({x.run.learning_rate for each in searched.values() for x in each})
    among = ", ".join(f"{rate:g}" for rate in tried)
    chosen = f", chosen on validation data from {among}" if len(tried) > 1 else ""
    runs = f"{len(table[names[0]])} {'runs' if len(table[names[0]]) > 1 else 'run'}"
    runs += f" in {table.folds} folds of cross-validation" if table.folds > 1 else ""
    checkpoint = "last checkpoint" if table.folds > 1 else "best checkpoint in validation"
    after = f", after {_FILTERS[run.postfilter]}" if run.postfilter in _FILTERS else ""
    words = [
        f" and a {run.schedule} schedule. The learning rates were {used}{chosen}.",
        *table.remarks,
        f"Each loss had {runs}, with the same initial weights and batches as the others.",
        f"We tested each run's {checkpoint} on {len(table.items):,} held-out items{after},",
        f"and report the {scored.label}",
    ]
    cited = run.task.scorer.citation if scored.metric == run.task.metric else _cited(scored)
    pieces += [(" ".join(words), cited), *_also(scored, further)]
    if table.control:
        baseline = text.label(table, table.control)
        pieces.append(
            (f". The baseline that learns nothing is: {baseline}", _CITED.get(table.control, ""))
        )
    allowed = f"the runs and the test {findings.independent(table)}"
    return [*pieces, (f". Intervals are 95% and paired, and allow for {allowed}.", "")]


def _cited(table: Table) -> str:
    return "" if table.metric in table.own else _CITED.get(table.metric, "")


def _also(table: Table, further: list[str]) -> Methods:
    others = [table.about(metric) for metric in further if metric != table.metric]
    starts = [". We also report ", *["; "] * len(others)]
    return [(start + each.label, _cited(each)) for start, each in zip(starts, others, strict=False)]


def files(methods: Methods, table: Table, tabular: str) -> dict[str, str]:
    """`methods.tex`, `references.bib` and `paper.tex`, by name."""
    cited = (
        in_latex(words) + (f"~\\cite{{{keys}}}" if keys else "") for words, keys in _known(methods)
    )
    paragraph = "".join(cited)
    keys = dict.fromkeys(key for _, keys in _known(methods) for key in keys.split(",") if key)
    caption = in_latex(f"{text.titled(table)}, with 95% intervals. {text.scope(table)}")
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
