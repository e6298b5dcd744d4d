"""What a run can name besides its loss, model and corpus: an objective, a recipe, an oracle."""

from importlib import import_module
from typing import Any

from .. import baselines
from .._core.registry import Registry
from ..data.reader import CORPORA, DOMAINS

OBJECTIVES = Registry[Any]("objective")
"""The subclasses of `objectives.Supervised`."""
RECIPES = Registry[Any]("recipe")
"""An instance of each subclass of `Recipe`. Read it through `recipes`."""
ORACLES = ("mixture", "irm", "pass_through", "ibm", "filter_bank", *baselines.NAMES)
"""Models that take no training steps: the floor, the ideal ratio mask, the mixture on one output
alone, the ideal binary mask, fixed frequency bands, and the classic baselines."""


def recipes() -> Registry[Any]:
    """The recipes by name. The works build on this package, so they declare theirs on first use."""
    import_module("lossbench.papers")
    return RECIPES


def implied_recipe(run: Any) -> Any:
    """The corpus's own recipe, or one that claims the objective or model, or the usual one."""
    domains, known = [CORPORA[run.corpus].domain] if run.corpus else DOMAINS, recipes()
    owners = [x for x in known.values() if x.own_corpus and x.own_corpus == run.corpus]
    claims = [x for x in known.values() if set(domains) & set(x.domains) and x.claims(run)]
    usual = [known[domain] for domain in domains]
    return [*owners, *claims, *(x for x in usual if run.model in x.models + x.oracles), *usual][0]
