"""Compare systems that were trained elsewhere, from folders of their outputs."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ._core import parameters, user_code
from ._core.errors import InputError, choose, counted
from ._core.groups import grouped
from ._evaluation import pairing, scores
from ._evaluation.excerpts import excerpt
from ._evaluation.pairing import Paired
from .audio import SUFFIXES
from .data.folders import speakers
from .data.tree import listed, text
from .metrics.snr import LIMIT
from .show import paper
from .show.listening import CONTROLS
from .show.report import Comparison, Report, check_free
from .study.systems import Systems
from .training.scorers import further

__all__ = ["Systems", "evaluate"]

Tracks = dict[str, dict[str, Paired]]
"""For each track, its files in each system."""
Scored = dict[str, dict[str, list[scores.Row]]]
_TAKEN = "mixture", "reference", *CONTROLS


def evaluate(
    references: str | Path,
    *systems: str | Path,
    against: str | Path | None = None,
    metrics: Any = None,
    rank_by: str | None = None,
    target: str | None = None,
    order: str = "auto",
    align: bool = False,
    by_track: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Comparison:
    """Score each system on the same tracks, and compare it with one of them.

    A track that any system lacks, or that cannot be scored, is left out for all. The result names
    it, and whatever else moves a system's scores, such as a delay.

    Args:
        references: A folder of tracks.
        systems: Two folders or more of estimates. A folder's name is its condition.
        against: The system that the others meet, by its name or its folder. By default, the last.
        metrics: More to report: `si_snr`, `si_snr_i`, `whole_sdr`, `fullness`, `bleedless`,
            `hole_rate`, `leak_rate`, `nsim`, `stoi`, `pesq`, `file.py:name` or a function.
        rank_by, target: The metric of the verdicts, by default `sdr`; and the one source to score.
        order: `names` pairs a track's estimates by their names, and `best` in their best order.
            `auto` takes the best for numbered speakers.
        align: Remove each estimate's delay, of up to 0.5 s.
        by_track: Take the tracks to be independent, even where their names give speakers.
        out, overwrite: A folder for the report and the paper's files. Without it, none is written.
    """
    folders, usual = _named(systems), (*scores.FRAMED, *scores.WHOLE)
    by_path = {path.resolve(): name for name, path in folders.items()}
    if against is not None and against not in folders:
        against = by_path.get(Path(against).expanduser().resolve(), against)
    against = choose("system", str(against or list(folders)[-1]), folders)
    rank_by, asked = further.ranking(rank_by, further.named(metrics, usual), usual)
    how = dict(order=choose("order", order, ("auto", "names", "best")), align=align, only=target)
    check_free(out, overwrite)
    tracks, faults, passed_over = _paired(Path(references).expanduser(), folders, target)
    with warnings.catch_warnings(record=True) as caught:
        scored = _scored(tracks, faults, asked, how)
    table = _table(scored, by_track)
    table.notes = [f"{name} is left out for all: {faults[name]}." for name in sorted(faults)]
    table.notes += [*passed_over, *_notes(scored), *dict.fromkeys(str(x.message) for x in caught)]
    table.remarks, table.own = _remarks(table, faults), further.directions(asked)
    plain, scorable = list(map(user_code.plain, asked)), table.rows[against].metrics
    for name in (x for x in (rank_by or "sdr", *plain) if x not in scorable):
        fault = f"No track has a {name} for every system"
        fault += (
            ": it needs the mixtures, such as noisy/ beside clean/" if name == "si_snr_i" else ""
        )
        if name == (rank_by or "sdr"):
            raise InputError(fault)
        table.notes.append(f"{fault}.")
    plain = [name for name in plain if name in scorable]
    table = table.about(rank_by or "sdr", table.sources[0] if target else None)
    found = Comparison(table, table, against, tuple(plain))
    if not out:
        return found
    report = Report(found)
    _play(report, {name: tracks[name] for name in table.items}, how)
    folder = Path(parameters.folder("out", out))
    return report.written(folder, overwrite, paper.of_systems(table, plain))


def _named(systems: tuple[str | Path, ...]) -> dict[str, Path]:
    """Each folder by its name, with as many of the folders above as it takes to tell them apart."""
    paths = [Path(each).expanduser() for each in systems]
    whole = [Path(os.path.abspath(path)) for path in paths]
    if len({path.resolve() for path in whole}) < max(2, len(whole)):
        raise InputError("A comparison needs two folders of estimates or more, each given once")
    for depth in range(1, max(len(path.parts) for path in whole) + 1):
        names = [text("/".join(path.parts[-depth:])) for path in whole]
        if len(set(names)) == len(names):
            break
    return {f"{x}/" if x in _TAKEN else x: path for x, path in zip(names, paths, strict=True)}


def _paired(
    references: Path, folders: Mapping[str, Path], target: str | None
) -> tuple[Tracks, dict[str, str], list[str]]:
    """The tracks that every system has, why each other one is left out, and the unused audio."""
    tracks: Tracks = {}
    faults: dict[str, str] = {}
    passed_over = []
    for system, folder in folders.items():
        paired, line = pairing.pair(references, folder, target, among=True)
        passed_over += [f"Passed over{each}" for each in line.split(" Passed over")[1:]]
        for track in paired:
            tracks.setdefault(track.name, {})[system] = track
            if track.error:
                faults.setdefault(track.name, str(track.error))
    whole = {k: v for k, v in tracks.items() if k not in faults and len(v) == len(folders)}
    return whole, faults, list(dict.fromkeys(passed_over))


def _scored(
    tracks: Tracks, faults: dict[str, str], metrics: list[str], how: dict[str, Any]
) -> Scored:
    """Each track's rows in each system. A track that fails joins the `faults`."""
    found = {}
    for name, track in tqdm(
        tracks.items(), "Scoring", unit=" tracks", delay=5, leave=False, disable=None
    ):
        try:
            found[name] = {system: scores.rows(x, metrics, **how) for system, x in track.items()}
        except (InputError, PermissionError) as error:
            faults[name] = str(error)
    if not found:
        raise InputError(
            f"No track could be scored for every system. {next(iter(faults.values()), '')}"
        )
    return found


def _notes(scored: Scored) -> list[str]:
    """Each kind of note once, with the systems and the tracks that have it."""
    every = [
        (track, system, note)
        for track, systems in scored.items()
        for system, rows in systems.items()
        for row in rows
        for note in row.notes
    ]
    notes = []
    for alike in grouped(every, lambda each: re.sub(r"\d[\d.,]*", "", each[2])).values():
        tracks, systems, texts = (list(dict.fromkeys(x)) for x in zip(*alike, strict=True))
        where = listed(tracks) if len(tracks) < 3 else f"{len(tracks):,} tracks"
        notes.append(
            f"{listed(systems)}, in {where}: {'for example, ' if texts[1:] else ''}{texts[0]}."
        )
    return notes


def _table(scored: Scored, by_track: bool) -> Systems:
    rows = [
        (k, system, x)
        for k, each in enumerate(scored.values())
        for system in each
        for x in each[system]
    ]
    # A track that is one file has one source, whatever that file is called.
    alone = all(len(x) == 1 for each in scored.values() for x in each.values())
    alone = alone and len({row.meaning for *_, row in rows}) > 1
    sources = list(dict.fromkeys("target" if alone else x.meaning or "target" for *_, x in rows))
    metrics = [name for name in rows[0][2].cells if name not in ("track", "source")]
    shape = len(scored), len(sources)
    values = {system: {k: np.full(shape, np.nan) for k in metrics} for _, system, _ in rows}
    for track, system, row in rows:
        for metric in metrics:
            value = np.nan_to_num(row.cells[metric], nan=np.nan, posinf=LIMIT, neginf=-LIMIT)
            values[system][metric][
                track, 0 if alone else sources.index(row.meaning or "target")
            ] = value
    titles = {name: _title(name) for name in scored}
    who = {} if by_track else speakers.in_names(set(titles.values()))
    held = {name: who[title] for name, title in titles.items() if who}
    repeats = len({x for each in held.values() for x in each}) < sum(map(len, held.values()))
    return Systems(values, list(scored), sources, held if repeats else {})


def _title(track: str) -> str:
    """A track's name, without any audio suffix."""
    title, _, suffix = track.rpartition(".")
    return title if suffix.lower() in SUFFIXES else track


def _remarks(table: Systems, faults: dict[str, str]) -> tuple[str, ...]:
    tracks = counted(len(table.items), "track")
    if table.shared is not None:
        tracks += f" of {table.shared.shape[1]:,} speakers, whom the intervals resample"
    said = [f"Measured on {tracks}.", "The intervals cover the test items, and not retraining."]
    if faults:
        said.append(f"Left out for all: {listed(sorted(faults))}.")
    if absent := [
        x for x in table.sources if np.isnan(table.by_item(table.trained[0], "sdr", x)).all()
    ]:
        said.append(f"Not every system has a score for {listed(absent)}, so none counts there.")
    return tuple(said)


def _play(report: Report, tracks: Tracks, how: dict[str, Any]) -> None:
    """Three evenly spaced tracks."""
    names, items, rate = list(tracks), {}, None
    for name in dict.fromkeys(names[k * len(names) // 3] for k in range(3)):
        items[name], rate = excerpt(tracks[name], rate=rate, **how)
    assert rate
    credits = (f"From your folders: {listed(some)}." for some in (names[:1], items))
    report.parts.append("<h2>Listen</h2>")
    report.play(items, rate, (next(credits), next(credits)), "", "SDR")
