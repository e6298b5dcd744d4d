"""From the losses that a user lists to their runs, with each one's values chosen in validation."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .. import losses
from .._core import user_code
from .._core.errors import InputError, check_length
from ..audit import Audit, audited
from ..losses import own, typed
from ..study import search
from ..training import Record, Run
from ..training.parts import OBJECTIVES, ORACLES

Typed = tuple[str, dict[str, Any]]
"""A loss's name, and its arguments."""


class Sweep(NamedTuple):
    """One argument of the first loss, and the values to try."""

    argument: str
    values: list[Any]


def parsed(candidates: Sequence[Any], sweep: Any) -> tuple[list[Typed], Sweep | None]:
    """The losses and the sweep, as `compare` takes them."""
    found = [typed.parsed(each) for each in candidates]
    if sweep is None:
        return found, None
    if isinstance(sweep, str) and sweep.count("=") == 1:
        argument, text = sweep.split("=")
        sweep = {argument.strip(): typed.values_of(text)}
    items = list(sweep.items()) if isinstance(sweep, Mapping) else []
    if len(items) != 1 or not isinstance(items[0][1], list | tuple) or len(items[0][1]) < 2:
        raise InputError(
            f"sweep takes one argument and its values: alpha=0.1,0.3; got {sweep!r:.60}"
        )
    ((argument, values),) = items
    check_length("sweep", values)
    if found and argument in found[0][1]:
        raise InputError(f"{argument} is both given and swept: leave one out")
    return found, Sweep(argument, [x for k, x in enumerate(values) if x not in values[:k]])


class Search:
    """Each loss's runs at every value of the sweep and at every learning rate."""

    def __init__(
        self, base: Run, given: list[Typed], sweep: Sweep | None, rates: list[float], widen: bool
    ) -> None:
        self.sweep, self.rates, self.widen = sweep, rates, widen
        given = given if len(given) > 1 else [*given, (base.loss, {})]
        choices = [[each] for each in given]
        if sweep:
            name, arguments = given[0]
            choices[0] = [(name, arguments | {sweep.argument: x}) for x in sweep.values]
        choices = [each for k, each in enumerate(choices) if each not in choices[:k]]
        if len(choices) < 2:
            raise InputError(f"Name two different losses, or one that is not {base.loss}")
        labels = _labels([name for (name, _), *_ in choices])
        self.variants = [
            {
                typed.spelt(labels[name], values): _with_loss(base, name, values)
                for name, values in x
            }
            for x in choices
        ]
        """For each loss, its run at each value of its sweep, by label."""
        if twice := self.variants[0].keys() & {k for each in self.variants[1:] for k in each}:
            raise InputError(f"{min(twice)} is both a value of the sweep and another loss")

    def audits(self) -> list[Audit]:
        """Those of the user's own losses. One that cannot train stops the comparison at once."""
        runs = (next(iter(each.values())) for each in self.variants)
        return [_audited(run) for run in runs if user_code.plain(run.loss) != run.loss]

    def grid(self, variants: dict[str, Run]) -> list[Run]:
        """The runs that one loss's search begins with; or none, if there is nothing to choose."""
        runs = [run.but(learning_rate=x).searching for run in variants.values() for x in self.rates]
        return runs if len(runs) > 1 else []

    def chosen(
        self,
        train: Callable[[dict[str, list[Run]]], dict[str, list[Record]]],
        among: list[dict[str, Run]] | None = None,
    ) -> tuple[dict[str, Run], dict[str, list[Record]]]:
        """Each loss's best run in validation, and the records of the search, both by label."""
        among = among or self.variants
        open_ = {k: run for each in among if self.grid(each) for k, run in each.items()}
        found, best = search.tried(open_, self.rates, train, self.widen), {}
        for variants in among:
            label, rate = next(iter(variants)), self.rates[0]
            if label in found:
                winner = search.winner([x for name in variants for x in found[name]])
                label = next(k for k in variants if any(x is winner for x in found[k]))
                rate = winner.run.learning_rate
            best[label] = variants[label].but(learning_rate=rate)
        return best, found

    def remarks(self, chosen: dict[str, Run]) -> list[str]:
        """What a table's caption says of the sweep."""
        if not self.sweep:
            return []
        first, values = next(iter(chosen)), ", ".join(map(str, self.sweep.values))
        return [f"In {first}, {self.sweep.argument} was chosen on validation data, from {values}."]


def _labels(names: list[str]) -> dict[str, str]:
    """Without fingerprints, unless two would then be alike, or like the floor's or ceiling's."""
    plain = [*map(user_code.plain, set(names)), *ORACLES]
    return {x: x if plain.count(user_code.plain(x)) > 1 else user_code.plain(x) for x in names}


def _audited(run: Run) -> Audit:
    config = run.model_config()
    sources = min(run.reader.count, len(config.get("sources", ())) or run.reader.count)
    audit = audited(
        run.loss, sources, {k: v for k, v in run.loss_options.items() if k != "per_source"}
    )
    for test, problem, advice in audit.findings:
        if test in ("ordinary audio", "gradient", "order"):
            raise InputError(f"{audit.name} cannot train. {problem} {advice}")
    copies = losses.get(run.loss, sample_rate=16000, **run.loss_options).own_code()
    if count := sum(weight.numel() for each in copies for weight in each.state.weights):
        print(f"{audit.name} has parameters that are not frozen ({count:,}), so they learn too.")
    if audit.findings:
        tests = ", ".join(each.test for each in audit.findings)
        print(f"{audit.name} fails the audit on {tests}. The report says what to change.")
    return audit


def with_model(base: Run, model: Any, start: str | Path | None) -> Run:
    """`base` with a built-in model, a user's own, or a checkpoint to start from."""
    if start:
        return base.but(model=model, start=start)
    if model is None:
        return base
    if isinstance(model, str) and not user_code.is_path(model):
        is_mono = model == "svoice_music" and base.preset in ("smoke", "cpu")
        mono = {"channels": 1} if is_mono else {}
        return base.but(model=model, model_options=base.model_options | mono)
    shared = "sample_rate", "channels", "sources"
    shape = {k: v for k, v in base.model_config().items() if k in shared}
    if not base.reader.stems:
        shape["outputs"] = base.reader.count
    return base.but(model=user_code.register(model), model_options=shape)


def _with_loss(base: Run, name: str, arguments: dict[str, Any]) -> Run:
    given = typed.as_options(name, arguments)
    run = base if name == base.loss else base.but(loss_options={})
    options = search.with_loss(run, name, base.task.pools).loss_options
    is_searched = user_code.is_own(name) and OBJECTIVES[base.objective].permutation_invariant
    if is_searched and own.splits_by_source(name, base.reader.count, given.get("arguments")):
        options = {"per_source": True}  # which makes the search for an order far shorter
    return base.but(loss=name, loss_options=options | given)
