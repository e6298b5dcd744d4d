"""What a comparison found, and what that rests on, in sentences."""

import math

from ..study import Interval, Table
from ..study.systems import Systems
from . import text

Pairs = list[tuple[str, str]]
_WORDS = {"holds": "better", "reversed": "worse"}
_SCALES = {"fullness": "0 to 100; ", "bleedless": "0 to 100; ", "stoi": "0 to 1; "}
_SCALES["nsim"] = "at most 1; "


def verdict(table: Table, first: str, second: str) -> str:
    """`better`, `worse`, `negligible`, `cannot tell` or `untested`."""
    found = table.difference(first, second).times(table.sign).verdict
    return _WORDS.get(found, found)


def verdicts(table: Table, pairs: Pairs) -> list[str]:
    """A sentence for each pair."""
    found, unit = [], " ".join(filter(None, [table.unit or "in", table.label]))
    if table.sign < 0 or table.metric in table.own:
        unit += f", where {'higher' if table.sign > 0 else 'lower'} is better"
    for first, second in pairs:
        gap, word = table.difference(first, second), verdict(table, first, second)
        size = f"{gap.bare if word == 'untested' else gap:+{text.digits(table)}} {unit}"
        neither = f"We cannot tell whether {first} is better or worse than {second}: {size}."
        if word in _WORDS.values():
            found.append(f"{first} is {word} than {second}: {size}.")
        elif word == "negligible":
            within = " ".join(f"which is within {gap.margin:g} {table.unit} either way".split())
            found.append(
                f"The difference of {first} from {second} is negligible: {size}, {within}."
            )
        else:
            found.append(f"{neither} {_remedy(table, gap)}".strip())
    return found


def _remedy(table: Table, gap: Interval) -> str:
    """What would settle a difference that has no clear verdict."""
    if gap.verdict == "untested":
        return "It is untested, as a verdict needs three seeds."
    if not gap.high > gap.mean:
        return ""
    what, times = gap.needs()
    if what == "runs":
        seeds = max(math.ceil(times * gap.seeds / table.folds), gap.seeds // table.folds + 1)
        return f"About {seeds} seeds should settle it."
    tested = len(table.items) if table.shared is None else table.shared.shape[1]
    more = f"about {max(math.ceil(times * tested), tested + 1):,} test {independent(table)}"
    more += f", in place of {tested:,}"
    if isinstance(table, Systems):
        return f"To settle it takes {more}."
    return f"More seeds alone will not settle it. That takes {more}, and more seeds with them."


def independent(table: Table) -> str:
    """What its intervals take to be independent."""
    if isinstance(table, Systems):
        return "tracks" if table.shared is None else "speakers"
    if table.shared is not None and table.first.run.reader.shared:
        return table.first.run.reader.shared
    return "songs" if table.task.metric == "sdr" else "items"


def further(table: Table, metrics: list[str], pairs: Pairs) -> list[str]:
    """For each further metric, the pairs' differences."""
    lines = []
    for each in (table.about(metric) for metric in metrics if metric != table.metric):
        is_rate = table.is_rate(each.metric)
        factor, form = (100, "") if is_rate else (1, text.digits(each))
        gaps: dict[str, list[str]] = {}
        for first, second in pairs:
            gap = each.difference(first, second).times(factor)
            gaps.setdefault(first, []).append(f"{gap:+{form}} against {second}")
        said = (
            f"{name} has {each.score(name).times(factor):{form}}, which is {', '.join(its)}"
            for name, its in gaps.items()
        )
        scale = "per cent; " if is_rate else "dB; " if each.unit else _SCALES.get(each.metric, "")
        better = "higher" if each.sign > 0 else "lower"
        lines.append(f"{each.metric} ({scale}{better} is better): {'; '.join(said)}.")
    return lines


def limits(table: Table, pairs: Pairs) -> list[str]:
    """What the intervals cover, and whatever else moves the scores."""
    notes = [f"Brackets hold paired 95% intervals. {text.scope(table)}"]
    if len(table.items) < 2:
        notes.append("An interval needs two test items or more.")
    if isinstance(table, Systems):
        return notes + table.notes
    run = table.first.run
    if (
        run.reader.domain == "music"
        and run.postfilter != "none"
        and table.metric == run.task.metric
    ):
        raw = table.after("none")
        gaps = ", ".join(f"{raw.difference(*pair):+} dB against {pair[1]}" for pair in pairs)
        notes.append(f"These scores follow the post-filter {run.postfilter}. Without it: {gaps}.")
    if table.shared is not None and (shared := run.reader.shared):
        count = table.shared.shape[1]
        notes.append(f"The test has {count} held-out {shared}, and the intervals resample those.")
    return notes + doubts(table)


def doubts(table: Table) -> list[str]:
    """Reasons not to believe a table of runs."""
    notes = list(filter(None, [text.weak_rows(table)]))
    is_own = table.metric in table.own
    if "irm" in table and (is_own or table.metric == table.task.metric):
        room = table.sign * (table.mean("irm") - table.mean("mixture"))
        if room <= table.margin(table.metric):
            what = "the metric's higher_is_better" if is_own else "which files are the references"
            notes.append(f"The ideal mask is no better than the mixture. Check {what}.")
    if table.first.run.preset == "smoke":
        notes.append("The smoke preset only tests the code: its scores mean nothing.")
    if skipped := sum(each.skipped_steps for name in table.trained for each in table[name]):
        notes.append(f"{skipped} steps were skipped, as a loss or its gradient was not finite.")
    return notes
