"""A notebook's parameters, checked, and what it does with them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from inspect import ismodule
from pathlib import Path
from typing import Any, Self

import torch

from .. import baselines
from .. import losses as all_losses
from .._core import parameters
from .._core.constants import PRESETS
from .._core.errors import choose, number
from .._core.options import options_of
from ..data import Example, Music
from ..data.examples import SPLITS, source_names
from ..models import Separator
from ..training import Record, Run, folders, results, speaker_id, trained_model
from ..training.launch.cluster import parse
from ..training.launch.collect import current
from ..training.machine import devices
from ..training.parts import recipes
from . import excerpts, precision, search
from .notebook import HOW, check_injected_names, loss_names
from .tables import Row, Table

Condition = Run | tuple[Run, str]


class Study:
    """Checks a notebook's parameters before any work starts, and trains what it asks for.

    Lists may be given as `0,1,2`, as YAML, or as one value. `None` means the preset's choice.

    Args:
        task: The recipe that `base` starts from: `music`, `ssgan`, `universal`, `speech`, `svoice`,
            `mixit`, `mir1k`, `vocals`, `enhancement`, or `unlabelled` for MixIT on a folder of
            recordings.
        preset, steps, batch_size, accumulate: As in `Run`.
        data: The folder of an official corpus or of your own audio, or a manifest.
        losses, seeds, learning_rates: What the study tries. Each becomes a list of that name.
        folds: Cross-validate the songs of every table in this many folds, by default with two
            seeds each. The search for a learning rate keeps the usual splits. By default, three for
            the mini songs or a small folder of your own, and else one, which is no folds.
        dry_run: Make every run a dry one, as in `Run`, with one seed, in the folder `runs/dry_run`.
        sample_rate: The model's, in hertz.
        runs: The folder for records, models and tables.
        retrain, device, jobs, cluster, tensorboard: As in `training.results`.
    """

    def __init__(
        self,
        *,
        task: str = "music",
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
        sample_rate: int | None = None,
        accumulate: int = 1,
        cluster: Any = None,
        tensorboard: bool = False,
        folds: int | None = None,
        dry_run: bool = False,
    ) -> None:
        recipe, preset = (
            recipes()[choose("task", task, recipes())],
            choose("preset", preset, PRESETS),
        )
        settings: dict[str, Any] = dict(steps=steps, batch_size=batch_size, accumulate=accumulate)
        settings["dry_run"] = dry_run = parameters.flag("dry_run", dry_run)
        if sample_rate is not None:
            rate = number("sample_rate, in hertz,", sample_rate, int, 4000)
            settings["model_options"] = {"sample_rate": rate}
        settings |= folders.corpus(data, recipe.domains[0])
        recipe = recipe.base(preset=preset, **settings).task  # a corpus may have its own
        self.base: Run = recipe.base(preset=preset, **settings)
        """The run that every condition starts from."""
        self._own_steps, self.given_batch_size = bool(steps), batch_size
        if steps and self.base.schedule == "cosine":
            self.base = self.base.but(validate_every=max(1, self.base.steps // 10))
        self.base.open_corpus()
        self.losses = all_losses.names() if losses == "all" else loss_names(losses)
        self._all_seeds = seeds is not None
        if folds is None:
            folds = 1 if preset == "smoke" or dry_run else self.base.reader.folds(self.base.data)
        self.folds, self._played_folds = self.base.but(folds=folds).folds, 1
        if seeds is None:
            seeds = range(1 if preset == "smoke" or dry_run else 2 if self.folds > 1 else 3)
        self.seeds = parameters.numbers("seeds", seeds, int, 0)
        if learning_rates is None:
            learning_rates = recipe.searched_rates.get(preset, self.base.learning_rate)
        self.learning_rates = parameters.numbers("learning_rates", learning_rates, float, 1e-12)
        retrain = parameters.flag("retrain", retrain)
        if not parse(cluster, device):  # a cluster's devices are not this machine's
            devices.resolve(device)
        self.folder = Path(parameters.folder("runs", runs), "dry_run" if dry_run else "")
        jobs = jobs and number("jobs", jobs, int, 1)
        self._how: dict[str, Any] = dict(retrain=retrain, device=device, jobs=jobs, cluster=cluster)
        self._how["tensorboard"] = parameters.flag("tensorboard", tensorboard)

    @classmethod
    def of(cls, notebook: Mapping[str, Any], **fixed: Any) -> Self:
        """The study that a notebook's parameters describe, as in `Study.of(globals(), task=...)`.

        It takes each variable that is named like one of `Study`'s arguments, and is not a module.
        A parameter from papermill that would have no effect is an error.
        """
        check_injected_names([name for name in HOW if name not in fixed])
        named = {name: notebook[name] for name in options_of(Study) if name in notebook}
        return cls(**{k: v for k, v in named.items() if not ismodule(v)} | fixed)

    def use(self, **settings: Any) -> None:
        """Change settings of `base`, the run that every condition starts from."""
        self.base = self.base.but(**settings)

    def use_seeds(self, count: int) -> None:
        """Take this many seeds at `cpu`, unless the reader chose them or asked for a dry run."""
        if self.base.preset == "cpu" and not (self._all_seeds or self.base.dry_run):
            self.seeds = list(range(count))

    def results(self, runs: Iterable[Run]) -> list[Record]:
        """`training.results`, with this study's folder, device and other choices."""
        return results(runs, folder=self.folder, **self._how)

    def search(
        self, losses: Iterable[str], *, pooled: bool = True, widen: bool = False
    ) -> dict[str, list[Record]]:
        """Train each loss at every learning rate, with seed 0.

        With `pooled`, each loss that has that option pools the batch, unless the objective orders
        each example's outputs. With `widen`, a loss whose best rate is at an end of the grid also
        tries the next of 1, 3, 10, 30… beyond it, up to three times.
        """
        runs = {name: search.with_loss(self.base, name, pooled) for name in losses}
        return search.tried(runs, self.learning_rates, self.records, widen)

    def tuned(
        self, losses: Iterable[str], *, pooled: bool = True, widen: bool = False
    ) -> dict[str, Run]:
        """Each loss's run, at the learning rate with the best validation score in `search`."""
        runs = {name: search.with_loss(self.base, name, pooled) for name in losses}
        rates = dict.fromkeys(runs, self.learning_rates[0])
        if len(self.learning_rates) > 1:
            found = search.tried(runs, self.learning_rates, self.records, widen)
            rates = {name: search.winner(each).run.learning_rate for name, each in found.items()}
        return {name: run.but(learning_rate=rates[name]) for name, run in runs.items()}

    def best(self, runs: Iterable[Run]) -> Run:
        """The run with the best validation score. At `smoke`, simply the first."""
        if (runs := list(runs))[0].preset == "smoke":
            return runs[0]
        found = self.results(run.searching for run in runs)
        winner = search.winner(found)
        return next(run for run, each in zip(runs, found, strict=True) if each is winner)

    def lasting(self, run: Run, steps: int) -> Run:
        """`run` with this many steps at `cpu`, unless the reader has chosen the steps."""
        keeps = self._own_steps or run.preset != "cpu"
        return run if keeps else run.but(steps=steps, validate_every=steps // 10)

    def repeats(self, run: Run) -> list[Run]:
        """`run` with each seed, in each fold. Every one has a `Run.seed` of its own, so that the
        folds' initial weights are independent."""
        seeds = [0] if run.is_oracle else self.seeds
        if (count := self.folds) == 1:
            return [run] if run.is_oracle else [run.repeated(seed=seed) for seed in seeds]
        places = ((0 if run.is_oracle else x * count + k, k) for x in seeds for k in range(count))
        return [run.repeated(seed=seed, folds=count, fold=fold) for seed, fold in places]

    def table(
        self,
        name: str,
        conditions: Mapping[str, Condition],
        *,
        once: Iterable[str] = (),
        remarks: Iterable[str] = (),
    ) -> Table:
        """Train each condition with every seed, and add the floor and the ceiling.

        A condition is a run, or a run and the post-filter to score it after. The table is saved
        under `name`, for `lossbench results`. Those in `once` get one seed, unless the reader
        has chosen the seeds. Any `remarks` go in its caption.
        """
        pairs = {k: v if isinstance(v, tuple) else (v, None) for k, v in conditions.items()}
        grid = {k: self.repeats(run) for k, (run, _) in pairs.items()}
        grid |= {k: grid[k][: self.folds] for k in once if k in grid and not self._all_seeds}
        alike = iter(self.in_one_precision(run for runs in grid.values() for run in runs))
        grid = {name: [next(alike) for _ in runs] for name, runs in grid.items()}
        first = next(iter(grid.values()))[0]
        found = self.records(grid | {k: self.repeats(first.oracle(k)) for k in first.task.oracles})
        table = Table({k: Row(v, pairs[k][1] if k in pairs else None) for k, v in found.items()})
        table.remarks = tuple(remarks)
        table.save(name, self.folder)
        self._played_folds = table.folds
        return table

    def in_one_precision(self, runs: Iterable[Run]) -> list[Run]:
        """The runs, in float32 where those of one seed would otherwise differ in precision."""
        cluster = parse(self._how["cluster"], self._how["device"])
        if cluster:
            device = torch.device("cuda" if cluster.gpus else "cpu")
        else:
            device = devices.resolve(self._how["device"])
        return precision.alike(current(runs), self.folder, self._how["retrain"], device)

    def records(self, grid: dict[str, list[Run]]) -> dict[str, list[Record]]:
        """`results` for several named lists of runs, which all train side by side."""
        found = iter(self.results(run for runs in grid.values() for run in runs))
        return {name: [next(found) for _ in runs] for name, runs in grid.items()}

    def models(self, table: Table, conditions: Iterable[str]) -> dict[str, Separator]:
        """The first seed's model, for those conditions whose weights were kept.

        With folds it is the first fold's, and later excerpts are of that fold's test songs.
        """
        found = {}
        self._played_folds = table.folds
        for name in conditions:
            run = table[name][0].run
            if name in table.classic:
                rate = run.model_config()["sample_rate"]
                corpus = excerpts.with_fallback(run, ["train"]).open_corpus(rate)
                assert isinstance(corpus, Music)
                found[name] = baselines.build(run.model, corpus)
                continue
            with suppress(FileNotFoundError):
                found[name] = trained_model(run.but(trial={}), folder=self.folder)
        return found

    @property
    def available(self) -> Run:
        """The base run, on synthetic audio if `LOSSBENCH_OFFLINE` keeps the real away."""
        return excerpts.to_train(self.base, SPLITS)

    @property
    def _test_run(self) -> Run:
        """After a cross-validated table, its first fold: those are the models that play."""
        run = self.base.but(folds=self._played_folds if self.base.reader.has_folds else 1)
        return excerpts.with_fallback(run, ["test"])

    def excerpt(
        self, song: int = 0, *, seconds: float = 6.0, like: Separator | None = None, **options: Any
    ) -> Example:
        """The stretch of a test song or mixture in which its quietest source is loudest.

        It has the rate and channels of the model `like`, or else is mono at 16 kHz.
        The `options` are the corpus's.
        """
        rate, channels = (like.sample_rate, like.channels) if like else (16000, 1)
        index = number("the test item's index", song, int, 0)
        run = self._test_run
        run = run.but(corpus_options=run.corpus_options | options)
        return excerpts.excerpt(run, index, seconds, rate, channels)

    def excerpts(self, count: int, **choices: Any) -> list[Example]:
        """Up to `count` different excerpts, each with two sources or more to hear."""
        found: dict[str, Example] = {}
        for index in range(2 * (count := number("the number of examples", count, int, 1))):
            example = self.excerpt(index, **choices)
            if len(found) < count and len(source_names(example)) > 1:
                found[example.name] = example
        return list(found.values()) or [example]

    def credited_excerpt(self, run: Run, index: int = 0) -> tuple[Example, str]:
        """`excerpt` and `credit` for another run than the base: its corpus, rate and channels."""
        shape = run.model_config()
        run, index = excerpts.with_fallback(run, ["test"]), number("example", index, int, 0)
        example = excerpts.excerpt(run, index, 4, shape["sample_rate"], shape.get("channels", 1))
        return example, excerpts.credit(run, example)

    def speaker_network(self) -> speaker_id.Trained:
        """The identity loss's frozen speaker embedding network, and a report of its accuracy."""
        device = devices.resolve("auto" if self._how["cluster"] else self._how["device"])
        return speaker_id.speaker_network(self.base, self.folder, device, self._how["retrain"])

    def credit(self, *examples: Example) -> str:
        """What these excerpts are, and whose, in a sentence or a few."""
        return excerpts.credit(self._test_run, *examples)
