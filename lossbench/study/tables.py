"""Conditions, their records, and the numbers that are computed from them."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .. import baselines
from .._core.errors import InputError, choose
from .._core.spreadsheets import as_text
from .._core.user_code import plain
from ..training import Record, Run
from ..training.scorers.base import mean_song
from ..training.scorers.further import SPECTRAL
from ..training.stored.lookup import RECORDED, find_record
from . import stored
from .intervals import Interval, bootstrap
from .shared import shared

if TYPE_CHECKING:
    import pandas as pd

_BUDGET = "steps", "batch_size", "seconds", "optimiser", "schedule", "sample_rate"
Names = str | Iterable[str]
MARGINS = {"(gn|whole_)?sdr|isr|g?sir|g?sar": 0.3, "si_snr.*|.*msi|ss|momi": 0.5, ".*_rate": 0.05}
"""For each kind of metric, the largest difference that does not matter."""
LABELS = {x: x.upper() for x in ("sdr", "isr", "sir", "sar", "gsir", "gsar", "stoi", "pesq")}
LABELS |= {
    "si_snr": "SI-SNR",
    "si_snr_i": "SI-SNRi",
    "nsim": "NSIM",
    "whole_sdr": "whole-track SDR",
}


class Row(NamedTuple):
    """A condition's records, one for each seed; or with folds, each seed's folds in turn."""

    records: list[Record]
    postfilter: str | None = None
    """Read the SDR after this post-filter, in place of the run's own."""

    @property
    def metrics(self) -> list[str]:
        task, asked = self.records[0].run.task, self.records[0].run.trial.get("metrics", ())
        every = *task.metrics, *SPECTRAL, *map(plain, asked)
        known = (task.metric,) if self.postfilter else every
        return [name for name in dict.fromkeys(known) if not self._lacking(name)]

    def _lacking(self, metric: str) -> list[Record]:
        """An earlier release measured fewer metrics."""
        return [record for record in self.records if metric not in record.scores.values]

    def scores(self, metric: str, source: str | None) -> np.ndarray:
        """[seed, item, source]."""
        if 0 < len(lacking := self._lacking(metric)) < len(self.records):
            raise InputError(
                f"The record {lacking[0].run.key}.json is older than the metric {metric}. "
                "Delete it to train that run again"
            )
        name = metric
        if self.postfilter or metric not in self.records[0].scores.values:
            choose("metric", metric, self.metrics)
        if self.postfilter:
            name = choose("score", f"{name}_{self.postfilter}", self.records[0].scores.values)
        each, folds = [x.scores.weighted(name) for x in self.records], self.records[0].run.folds
        values = np.stack([np.concatenate(each[k : k + folds]) for k in range(0, len(each), folds)])
        sources = self.records[0].scores.sources
        return values[..., [sources.index(choose("source", source, sources))]] if source else values


class Table:
    """Test scores by condition, with paired intervals. `Study.table` and `Table.load` make one.

    `table[name]` is a condition's records, one for each seed and fold. The row `mixture` is the
    floor, which separates nothing, and `irm` is the ideal ratio mask.

    Attributes:
        metric, source: What it ranks by, and any one source that alone counts. See `about`.
        remarks: Sentences for its caption, such as how a value was chosen.
    """

    source: str | None = None
    remarks: tuple[str, ...] = ()
    own: dict[str, bool] = {}
    """A user's metrics, and for each whether higher is better."""

    def __init__(self, rows: dict[str, Row]) -> None:
        self.rows = rows
        self.first = next(iter(rows.values())).records[0]
        self.task, self.folds = self.first.run.task, self.first.run.folds
        self._one_seed = next(iter(rows.values())).records[: self.folds]
        self.items = [item for each in self._one_seed for item in each.scores.items]
        self.aggregate = mean_song if self.folds > 1 else self.task.aggregate
        self.metric, self.sources = self.task.metric, self.first.scores.sources
        self.name, self.folder = "", RECORDED  # until it is saved or loaded

    def about(self, metric: str | None = None, source: str | None = None) -> Self:
        """The same table, ranked by another metric, or counting one source alone."""
        table, known = copy.copy(self), next(iter(self.rows.values())).metrics
        table.metric = choose("metric", metric, known) if metric else self.metric
        table.source = choose("source", source, self.sources) if source else self.source
        return table

    @property
    def label(self) -> str:
        """Its metric's name in print, with any one source."""
        name = self.metric if self.metric in self.own else LABELS.get(self.metric, self.metric)
        name = self.task.label if self.task and self.metric == self.task.metric else name
        return f"{name} of {self.source}" if self.source else name

    @property
    def unit(self) -> str:
        """`dB`, or nothing."""
        return "dB" if self.margin(self.metric) and not self.is_rate(self.metric) else ""

    @property
    def sign(self) -> int:
        """1 if a higher value of its metric is better, and else −1."""
        return 1 if self.own.get(self.metric, not self.is_rate(self.metric)) else -1

    def is_rate(self, metric: str) -> bool:
        """Whether a metric is a share of faults, from 0 to 1."""
        return metric.endswith("_rate") and metric not in self.own

    def margin(self, metric: str) -> float:
        """The largest difference that does not matter. For a user's metric, none is known."""
        return 0.0 if metric in self.own else margin(metric)

    def _interval(self, terms: list[tuple[float, np.ndarray]]) -> Interval:
        counts = [len(each.scores.items) for each in self._one_seed]
        folds = np.repeat(range(self.folds), counts) if self.folds > 1 else None
        return bootstrap(terms, self.aggregate, folds=folds, shared=self.shared)

    @cached_property
    def shared(self) -> np.ndarray | None:
        """Which speakers or clips each test mixture holds, [item, speaker], where that is known."""
        return shared(*self._one_seed)

    @property
    def notes(self) -> list[str]:
        """What its records left out of their scores, and why."""
        every = (note for row in self.rows.values() for x in row.records for note in x.notes)
        return list(dict.fromkeys(every))

    def beside(self, name: str) -> Table:
        """Another table of the folder that this one was saved to, or loaded from."""
        return Table.load(name, self.folder)

    def after(self, postfilter: str) -> Table:
        """The same models' SDR after another post-filter: `none`, `softmask` or `wiener`."""
        changed = {k: Row(self[k], postfilter) for k in (*self.trained, *self.classic)}
        return Table(self.rows | changed).about(source=self.source)

    def record(self, run: Run) -> Record:
        """The record of a run that is not in this table, from its folder or the book's."""
        if run.data and not find_record(run.key, self.folder):
            run = run.current()  # one that was made from a record's lacks the digest of its audio
        return stored.record(run.key, self.folder)

    def __getitem__(self, condition: str) -> list[Record]:
        return self._row(condition).records

    def __contains__(self, condition: str) -> bool:
        return condition in self.rows

    def _row(self, condition: str) -> Row:
        return self.rows[choose("condition", condition, self.rows)]

    @property
    def trained(self) -> list[str]:
        """The conditions that took training steps."""
        return [name for name in self.rows if not self[name][0].run.is_oracle]

    @property
    def learners(self) -> list[str]:
        """`trained`, less any untrained control (a run of one step at the lowest rate)."""
        runs = {name: self[name][0].run for name in self.trained}
        return [k for k, run in runs.items() if (run.steps, run.learning_rate) != (1, 1e-12)]

    @property
    def classic(self) -> list[str]:
        """The classic baselines. Like the floor and the ceiling, they have no seeds."""
        return [name for name in self.rows if self[name][0].run.model in baselines.NAMES]

    @property
    def upper(self) -> list[str]:
        """The ideal masks."""
        return [name for name in ("irm", "ibm") if name in self]

    @property
    def lower(self) -> list[str]:
        """The conditions that learn nothing, with the floor last."""
        return [name for name in ("filter_bank", "pass_through", "mixture") if name in self]

    @property
    def control(self) -> str:
        """Its task's baseline that learns nothing, if it has that row."""
        return next((name for name in ("filter_bank", self.task.control) if name in self), "")

    @property
    def under_control(self) -> list[str]:
        """The trained conditions that score no better than that baseline."""
        if not self.control:
            return []
        return [
            k for k in self.learners if self.sign * (self.mean(k) - self.mean(self.control)) <= 0
        ]

    def _scores(self, condition: str, metric: str, source: str | None) -> np.ndarray:
        return self._row(condition).scores(metric or self.metric, source or self.source)

    def mean(self, condition: str, metric: str = "") -> float:
        """The mean of `score`, without the work of its interval."""
        return float(self.aggregate(self._scores(condition, metric, None)).mean())

    def settings(self) -> dict[str, dict[str, list[str]]]:
        """What the trained rows ran with: for each setting, the conditions that have each value."""
        found: dict[str, dict[str, list[str]]] = {}
        for name in self.learners or self.trained:
            run = self[name][0].run
            values = run.to_dict() | {"sample_rate": run.model_config()["sample_rate"]}
            for options in ("loss_options", "objective_options"):
                values[options] = ", ".join(f"{k}={v}" for k, v in values[options].items())
            for setting, value in values.items():
                found.setdefault(setting, {}).setdefault(str(value), []).append(name)
        return found

    def unequal(self) -> str:
        """A sentence on any difference in budget or optimiser between the trained rows."""
        clauses, settings = [], self.settings()
        for setting in (each for each in _BUDGET if len(settings[each]) > 1):
            usual, *others = sorted(rows := settings[setting], key=lambda x: -len(rows[x]))
            unusual = " and ".join(f"{value} for {', '.join(rows[value])}" for value in others)
            clauses.append(f"{setting} is {usual}, but {unusual}")
        return f"The rows are not trained alike: {'; '.join(clauses)}." if clauses else ""

    def ranked(self) -> list[str]:
        """The trained conditions, from the best score down."""
        return sorted(self.trained, key=lambda name: -self.sign * self.mean(name))

    def score(self, condition: str, metric: str = "", source: str | None = None) -> Interval:
        """The mean over seeds, with its interval. The floor and the ceiling have no seeds.

        The metric is by default the table's own, such as `sdr` or `si_snr_i`.
        """
        found = self._interval([(1, self._scores(condition, metric, source))])
        if self.is_rate(metric or self.metric):
            low, high = np.clip([found.low, found.high], 0, 1).tolist()
            found = found._replace(low=low, high=high)
        return found if condition in self.trained else found._replace(seeds=0)

    def by_item(self, condition: str, metric: str, source: str) -> np.ndarray:
        """One source's score on each test item, averaged over the seeds."""
        return self._row(condition).scores(metric, source).mean(0)[:, 0]

    def difference(
        self, first: Names, second: Names, metric: str = "", source: str | None = None
    ) -> Interval:
        """`first` less `second`, paired by item and by the seeds that all have.

        A list stands for its mean.
        """
        sides, metric = ((1, listed(first)), (-1, listed(second))), metric or self.metric
        return self.contrast([(sign / len(x), k, metric) for sign, x in sides for k in x], source)

    def contrast(self, terms: list[tuple[float, str, str]], source: str | None = None) -> Interval:
        """A sum of terms `(weight, condition, metric)`, paired as in `difference`.

        Its margin is that of the first term's metric.
        """
        runs = min((len(self[k]) for _, k, _ in terms if k in self.trained), default=self.folds)
        seeds = max(1, runs // self.folds)
        gap = self._interval(
            [(w, self._scores(k, metric, source)[:seeds]) for w, k, metric in terms]
        )
        gap.margin = self.margin(terms[0][2])
        return gap

    def change(self, condition: Names, metric: str, less: str) -> Interval:
        """One of a condition's recorded metrics less another, paired by item and seed.

        A list stands for its mean.
        """
        names = listed(condition)
        sides = (1, metric), (-1, less)
        return self.contrast([(sign / len(names), x, k) for sign, k in sides for x in names])

    def correlation(
        self, condition: str, x: str, y: str, *, ranks: bool = False, less: str | None = None
    ) -> Interval:
        """Pearson's correlation of two metrics over the items, or with `ranks` Spearman's.

        Each metric has one value for an item. `less` subtracts another condition's correlation.
        """

        def aggregate(pairs: np.ndarray) -> np.ndarray:
            """[..., item, 2] -> [...]."""
            if ranks:
                from scipy.stats import rankdata  # which is slow to import

                pairs = rankdata(pairs, axis=-2)
            centred = pairs - pairs.mean(-2, keepdims=True)
            with np.errstate(invalid="ignore"):  # a draw may hold one item alone
                return centred.prod(-1).sum(-1) / np.linalg.norm(centred, axis=-2).prod(-1)

        sides = [(1.0, self._row(condition)), *([(-1.0, self._row(less))] if less else [])]
        terms = [(w, np.concatenate([r.scores(k, None) for k in (x, y)], -1)) for w, r in sides]
        scored = np.all([np.isfinite(pairs).all((0, 2)) for _, pairs in terms], 0)
        held = None if self.shared is None else self.shared[scored]
        return bootstrap([(w, pairs[:, scored]) for w, pairs in terms], aggregate, shared=held)

    def frame(self, against: str | None = None) -> pd.DataFrame:
        """Every score, with the columns condition, metric, mean, low, high and seeds.

        With `against`, every other condition's paired difference from that one.
        """
        lines, known = [], self._row(against).metrics if against else None
        for name in (each for each in self.rows if each != against):
            metrics = [k for k in self.rows[name].metrics if known is None or k in known]
            asked: list[tuple[str, str | None]] = [(metric, None) for metric in metrics]
            if "sdr" in metrics and not self.source and self.sources != ["target"]:
                asked += [("sdr", source) for source in self.sources]
            for what in asked:
                found = (
                    self.difference(name, against, *what) if against else self.score(name, *what)
                )
                lines.append((name, "_".join(filter(None, what)), *found))
        import pandas as pd  # which a training does not need

        return pd.DataFrame(lines, columns=["condition", "metric", *Interval._fields])

    def csv(self) -> str:
        """`frame`, as the text of a CSV file."""
        frame = self.frame()
        frame[["condition", "metric"]] = frame[["condition", "metric"]].map(as_text)
        return frame.to_csv(index=False, float_format="%.4f", na_rep="nan", lineterminator="\n")

    def save(self, name: str, folder: Path) -> None:
        """Write which records make up the table. It holds no scores of its own."""
        stored.write(name, folder, self.rows, self.remarks)
        self.name, self.folder = name, folder

    @classmethod
    def load(cls, name: str, folder: str | Path | None = None) -> Table:
        """Read one of the book's tables, or one that a notebook left in a folder of runs."""
        folder = Path(folder or RECORDED).expanduser()
        with stored.reading(name, folder) as (rows, remarks):
            table = cls({condition: Row(*row) for condition, row in rows.items()})
        table.name, table.folder, table.remarks = name, folder, remarks
        return table


def margin(metric: str) -> float:
    return next((v for k, v in MARGINS.items() if re.fullmatch(k, metric)), 0.0)


def listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
