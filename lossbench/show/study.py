"""A notebook's parameters, checked, and what it does with them."""

import ast
import os
import re
import sys
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from .. import data as corpora
from .. import losses as all_losses
from .._common import InputError, choose, number
from ..data import Example
from ..data.music import SPLITS
from ..models import Separator
from ..training import Record, Run, devices, results, trained_model
from .tables import Row, Table

Condition = Run | tuple[Run, str]


class Study:
    """Checks a notebook's parameters before any work starts, and trains what it asks for.

    Lists may be given as `0,1,2`, as YAML, or as one value. `None` means the preset's choice.
    """

    def __init__(
        self,
        *,
        preset: str = "cpu",
        data: str | Path | None = None,
        losses: Any = "all",
        seeds: Any = None,
        learning_rates: Any = None,
        steps: int | None = None,
        batch_size: int | None = None,
        retrain: bool = False,
        device: str = "auto",
        jobs: int | None = None,
        runs: str | Path = "runs",
    ) -> None:
        _check_injected_names()
        settings: dict[str, Any] = dict(steps=steps, batch_size=batch_size)
        self.base = Run(preset=preset, sdr_only=preset == "smoke", **settings, **_corpus(data))
        """The run that every condition starts from."""
        if steps and self.base.schedule == "cosine":
            self.base = self.base.but(validate_every=max(1, self.base.steps // 10))
        corpora.load(self.base.corpus, self.base.data)
        known = all_losses.names()
        names = known if losses == "all" else _as_list("losses", losses)
        self.losses = [choose("value of losses", name, known) for name in names]
        seeds = ([0] if preset == "smoke" else [0, 1, 2]) if seeds is None else seeds
        self.seeds = _numbers("seeds", seeds, int, 0)
        if learning_rates is None:
            learning_rates = [1e-3, 3e-3, 1e-2] if preset == "cpu" else self.base.learning_rate
        self.learning_rates = _numbers("learning_rates", learning_rates, float, 1e-12)
        flag = choose("value of retrain", str(retrain).lower(), ("true", "false"))
        devices.resolve(device)
        self.folder = Path(_path("runs", runs))
        jobs = jobs and number("jobs", jobs, int, 1)
        self._how: dict[str, Any] = dict(retrain=flag == "true", device=device, jobs=jobs)

    def results(self, runs: Iterable[Run]) -> list[Record]:
        """`training.results`, with this study's folder, device and other choices."""
        return results(runs, folder=self.folder, **self._how)

    def search(self, losses: Iterable[str]) -> dict[str, list[Record]]:
        """Train each loss at every learning rate, with seed 0."""
        rates = self.learning_rates
        grid = {k: [self.base.but(loss=k, learning_rate=rate) for rate in rates] for k in losses}
        return self._records(grid)

    def tuned(self, losses: Iterable[str]) -> dict[str, Run]:
        """Each loss's run, at the learning rate with the best validation SDR."""
        if len(self.learning_rates) == 1:
            return {k: self.base.but(loss=k, learning_rate=self.learning_rates[0]) for k in losses}
        found = self.search(losses).items()
        return {k: max(tried, key=lambda each: each.validation_score).run for k, tried in found}

    def table(self, name: str, conditions: Mapping[str, Condition]) -> Table:
        """Train each condition with every seed, and add the floor and the ceiling.

        A condition is a run, or a run and the post-filter to score it after. The table is saved
        under `name`, for `lossbench results`.
        """
        pairs = {k: v if isinstance(v, tuple) else (v, None) for k, v in conditions.items()}
        grid = {k: [run.but(seed=seed) for seed in self.seeds] for k, (run, _) in pairs.items()}
        first = next(iter(grid.values()))[0]
        found = self._records(
            grid | {oracle: [first.oracle(oracle)] for oracle in first.task.oracles}
        )
        table = Table({k: Row(v, pairs[k][1] if k in pairs else None) for k, v in found.items()})
        table.save(name, self.folder)
        return table

    def _records(self, grid: dict[str, list[Run]]) -> dict[str, list[Record]]:
        found = iter(self.results(run for runs in grid.values() for run in runs))
        return {name: [next(found) for _ in runs] for name, runs in grid.items()}

    def models(self, table: Table, conditions: Iterable[str]) -> dict[str, Separator]:
        """The first seed's model, for those conditions whose weights were kept."""
        found = {}
        for name in conditions:
            try:
                found[name] = trained_model(table[name][0].run, folder=self.folder)
            except FileNotFoundError:
                continue
        return found

    @cached_property
    def at_hand(self) -> Run:
        """The base run; but on the synthetic songs if the real ones cannot be had."""
        return self._with_songs(SPLITS)

    @cached_property
    def _heard(self) -> Run:
        return self._with_songs(["test"])

    def _with_songs(self, splits: Iterable[str]) -> Run:
        try:
            for split in splits:
                corpora.load(self.base.corpus, self.base.data).songs(split)
        except corpora.Unavailable:
            # Their codec band-limits the stems, which makes ISR, SIR and SAR unreliable.
            return self.base.but(corpus="embedded_music", sdr_only=True)
        return self.base

    def excerpt(
        self, song: int = 0, *, seconds: float = 6.0, like: Separator | None = None
    ) -> Example:
        """The stretch of a test song in which its quietest stem is loudest.

        It has the rate and channels of the model `like`, or else is mono at 16 kHz.
        """
        rate, channels = (like.sample_rate, like.channels) if like else (16000, 1)
        run = self._heard
        corpus = corpora.load(run.corpus, run.data, sample_rate=rate, channels=channels)
        songs = corpus.songs("test")
        name, mixture, sources = corpus.example(songs[song % len(songs)])
        length = min(round(seconds * rate), mixture.shape[-1])
        energy = sources.square().sum(1).unfold(-1, length, rate // 2).sum(-1)  # [source, start]
        start = int(energy.amin(0).argmax()) * (rate // 2)
        keep = slice(start, start + length)
        return Example(name, mixture[:, keep], sources[..., keep])

    def credit(self, example: Example) -> str:
        """A sentence that says what the reader is hearing."""
        if self._heard.corpus == "embedded_music":
            why = "" if self.base.preset == "smoke" else ", as the real songs could not be fetched"
            return f"This is “{example.name}”, a synthetic song{why}."
        if self._heard.corpus == "mini_music":
            return (
                f"This is the test song “{example.name}”: Music Delta, MedleyDB, CC BY-NC-SA 4.0."
            )
        return f"This is the test song “{example.name}”, from MUSDB18."


def _path(name: str, value: Any) -> str:
    if not isinstance(value, str | Path):
        raise InputError(f"{name} must be the path of a folder; got {value!r}")
    return str(Path(value).expanduser().resolve())


def _corpus(data: Any) -> dict[str, Any]:
    if data in (None, ""):
        return {}
    path = _path("data", data)
    if (name := corpora.identify(path)) != "mini_music":
        return {"corpus": name, "data": path}
    os.environ["LOSSBENCH_DATA"] = path  # where these songs lie is no part of a run's identity
    return {"corpus": name}


def _as_list(name: str, value: Any) -> list[Any]:
    if isinstance(value, str):
        value = re.findall(r"""[^\s,\[\]'"]+""", value)
    values = list(value) if isinstance(value, list | tuple | range) else [value]
    if not values:
        raise InputError(f"{name} is empty")
    return values


def _numbers(name: str, value: Any, kind: type, least: float) -> list[Any]:
    return list(dict.fromkeys(number(name, each, kind, least) for each in _as_list(name, value)))


def _check_injected_names() -> None:
    """papermill only warns of a parameter that the notebook lacks, and runs on the defaults."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    cells = shell.user_ns.get("In", []) if shell else []
    if len(cells) > 2 and cells[2].startswith("# Parameters\n"):
        for name in _assigned(cells[2]):
            choose("parameter", name, _assigned(cells[1]))


def _assigned(cell: str) -> list[str]:
    names = (node for node in ast.walk(ast.parse(cell)) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]
