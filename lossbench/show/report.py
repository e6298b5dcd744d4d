"""The outcome of `compare` and `evaluate`: verdicts, one HTML file, and the files for a paper."""

import io
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from scipy.io import wavfile

from .._core.errors import InputError
from .._core.file_names import readable
from .._core.files import atomic, sweep
from ..study import Interval, Table
from . import figures, findings, paper, plots, sounds, text
from .listening import MOST_CLIPS, listening_test
from .literal import NO_MATH, asset
from .literal import in_html as escape
from .players import LISTEN, Groups, player

PAGE = "report.html"


@dataclass(frozen=True, repr=False)
class Comparison:
    """What was found. It prints as its verdicts, and shows in a notebook as its report."""

    table: Table
    """The conditions, with any records of their training."""
    scored: Table
    """The same, with every metric, and ranked by the one of the verdicts."""
    against: str | None = None
    """The condition that each other one meets. Without it, the first meets each other one."""
    further: tuple[str, ...] = ()
    """The further metrics that were asked for."""
    report: Path | None = None
    """The HTML file, if one was written. The tables, figures and clips are beside it."""
    body: str = ""

    @property
    def metrics(self) -> dict[str, Table]:
        """For each further metric, the table that holds it."""
        return dict.fromkeys(self.further, self.scored)

    @property
    def pairs(self) -> dict[str, tuple[str, str]]:
        """The two conditions of each verdict, under the name of the one that changes."""
        first, *others = self.table.trained
        if self.against:
            return {name: (name, self.against) for name in (first, *others) if name != self.against}
        return {name: (first, name) for name in others}

    @property
    def differences(self) -> dict[str, Interval]:
        """In each of `pairs`, the first's score less the second's, paired by seed and test item."""
        return {name: self.scored.difference(*pair) for name, pair in self.pairs.items()}

    @property
    def verdicts(self) -> dict[str, str]:
        """In each of `pairs`, whether the first is `better` or `worse`; or else `negligible`,
        `cannot tell`, or with too few runs `untested`."""
        return {name: findings.verdict(self.scored, *pair) for name, pair in self.pairs.items()}

    def sentences(self) -> tuple[list[str], list[str], list[str]]:
        """The verdicts, the further metrics, and the limits of both."""
        table, pairs = self.scored, list(self.pairs.values())
        more = findings.further(table, list(self.further), pairs)
        return findings.verdicts(table, pairs), more, findings.limits(table, pairs)

    def __repr__(self) -> str:
        lines = [line for part in self.sentences() for line in part]
        return readable("\n".join([*lines, f"Report: {self.report}"] if self.report else lines))

    def _repr_html_(self) -> str:
        return f'<div class="{NO_MATH}">{self.body or "".join(Report(self).parts)}</div>'


def check_free(out: str | Path | None, overwrite: bool) -> None:
    """Refuse a folder that holds a report, before any work is done."""
    if out and not overwrite and (path := Path(out).expanduser() / PAGE).exists():
        raise _taken(path)


def _taken(path: Path) -> InputError:
    return InputError(f"{path} exists: choose another folder, or ask to overwrite it")


class Report:
    """The parts of a page and the files beside it. It starts with the verdicts and the scores."""

    def __init__(self, found: Comparison) -> None:
        self.found, table, against = found, found.scored, found.against or found.table.trained[-1]
        verdicts, more, limits = found.sentences()
        self.parts = [f'<p class="verdict"><b>{escape(each)}</b></p>' for each in verdicts]
        self.files: dict[str, bytes] = {}
        self.say(*more, " ".join(limits))
        self.parts += [
            "<h2>Scores</h2>",
            text.scores(table, against=against, ranked=bool(found.against)).data,
        ]
        self.draw(
            "scores",
            plots.ranking,
            table,
            against=against,
            ranked=bool(found.against),
            families=False,
        )
        others = [metric for metric in found.further if metric != table.metric]
        self.add_text({"table.csv": table.csv(), "table.tex": text.latex(table, against, others)})

    def say(self, *paragraphs: str) -> None:
        self.parts += [f"<p>{escape(words)}</p>" for words in paragraphs]

    def add_text(self, files: Mapping[str, str]) -> None:
        self.files |= {name: readable(content).encode() for name, content in files.items()}

    def draw(self, name: str, figure: Callable[..., None], *arguments: Any, **options: Any) -> None:
        """Show a figure in the page, and keep it as `figures/NAME.pdf`."""
        with figures.captured() as drawn:
            figure(*arguments, **options)
        self.parts.append(drawn[0].html)
        self.files[f"figures/{name}.pdf"] = drawn[0].pdf

    def play(
        self, items: Mapping[str, Groups], rate: int, credits: tuple[str, str], key: str, score: str
    ) -> None:
        """Add a player and the spectrograms of the first item, and a blind test on them all.

        Args:
            items: For each item and source: any `mixture`, the `reference`, and the estimates.
            credits: The captions of the first item, and of them all.
            key, score: As in `listening_test` and `player`.
        """
        first, trials = next(iter(items.values())), {}
        self.parts.append(player(first, rate, credits[0], listen=LISTEN, score=score).data)
        rows = {k: {n: x.mean(0) for n, x in v.items() if n != "mixture"} for k, v in first.items()}
        rows = {source: dict(list(row.items())[:4]) for source, row in rows.items()}
        self.draw("spectrograms", sounds.spectrograms, rows, rate, row_height=1.3)
        for turn, (item, groups) in enumerate(items.items()):
            audible = [name for name in groups if groups[name]["reference"].any()] or list(groups)
            clips = groups[source := audible[turn % len(audible)]]
            # Without a mixture, the anchor is the low-passed reference, as in MUSHRA itself.
            given = {"mixture": clips["reference"]} | dict(clips)
            trials[f"{source} in {item}"] = dict(list(given.items())[:MOST_CLIPS])
        self.parts += [
            "<h2>Rate them blind</h2>",
            listening_test(trials, rate, credits[1], key=key).data,
        ]
        self.say("The notebook book/start/ratings.ipynb analyses a folder of listeners' CSV files.")
        if len(given) > MOST_CLIPS:
            self.say(f"The test has room for the first {MOST_CLIPS - 2} conditions only.")
        for item, folder in file_names(items).items():
            for source, inner in file_names(items[item]).items():
                for name, file in file_names(clips := items[item][source]).items():
                    wavfile.write(held := io.BytesIO(), rate, clips[name].numpy().T)
                    self.files[f"clips/{folder}/{inner}/{file}.wav"] = held.getvalue()

    def written(self, folder: Path, overwrite: bool, methods: paper.Methods) -> Comparison:
        """The page is written last. Files that an interrupted call left are no obstacle."""
        self.add_text(paper.files(methods, self.found.scored, self.files["table.tex"].decode()))
        for name, content in self.files.items():
            if not overwrite and (path := folder / name).exists() and path.read_bytes() != content:
                raise _taken(path)
        first, *others = self.found.table.trained
        title = escape(f"{first} against {', '.join(others)}")
        if self.found.against:
            title = escape(f"{', '.join(self.found.pairs)} against {self.found.against}")
        body = "".join(self.parts)
        page = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{title}</title><style>{asset('report.css')}</style><h1>{title}</h1>{body}</html>"
        )
        self.add_text({PAGE: page})
        for name, content in self.files.items():
            sweep(folder / name)
            with atomic(folder / name) as scratch:
                scratch.write_bytes(content)
        return replace(self.found, report=folder / PAGE, body=body)


def file_names(names: Collection[str]) -> dict[str, str]:
    """For each name, a plain one that stays in its folder, and that no other has in any case."""
    found: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"[^\w.+=-]+", "_", readable(name))[:50].strip("._-") or "unnamed"
        taken = {each.casefold() for each in found.values()}
        choices = (f"{plain}_{k}" if k > 1 else plain for k in range(1, len(names) + 2))
        found[name] = next(each for each in choices if each.casefold() not in taken)
    return found
