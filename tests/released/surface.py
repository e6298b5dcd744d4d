"""Describes what a release offers: signatures, flags, notebook parameters and run keys.

`test_released.py` compares today's answers with those that the release itself gave.
"""

import argparse
import ast
import importlib
import inspect
import itertools
import pkgutil
import re
import zlib
from contextlib import suppress
from pathlib import Path
from unittest import mock

import numpy as np
import torch

import lossbench
from lossbench import cli, losses, models, show
from lossbench._common import ROOT
from lossbench._fingerprint import fingerprint
from lossbench.training import Record, Run
from lossbench.training.records import Scores
from lossbench.training.run import StoredRun

BOOK = ROOT / "book"


def resolve(path):
    """The module, class, function or attribute at a dotted path."""
    return pkgutil.resolve_name(path.replace(":", "."))


def public_paths():
    """Every name in an `__all__`, and every other name that a notebook takes from the library."""
    paths = set()
    for each in pkgutil.walk_packages(lossbench.__path__, "lossbench."):
        if "._" not in each.name:
            module = importlib.import_module(each.name)
            paths |= {f"{each.name}:{name}" for name in getattr(module, "__all__", ())}
    for script in BOOK.rglob("*.py"):
        text = script.read_text()
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("lossbench."):
                paths |= {f"{node.module}:{each.name}" for each in node.names}
        for module, name in re.findall(r"\b(show\.text|parameters)\.(\w+)[(.]", text):
            paths.add(f"lossbench.show.{module.removeprefix('show.')}:{name}")
    return sorted(paths | {f"lossbench:{name}" for name in lossbench.__all__})


def _text(value):
    return re.sub("0x[0-9a-f]+", "", repr(value))


def parameters(code):
    """Each parameter's name, kind and default, without `self`."""
    found = inspect.signature(code).parameters.values()
    return [
        [x.name, x.kind.name, None if x.default is x.empty else _text(x.default)]
        for x in found
        if x.name not in ("self", "cls")
    ]


def signatures():
    """The parameters of each public function, class and method. Other names map to None."""
    found = {}
    for path in public_paths():
        thing = resolve(path)
        found[path] = None
        if inspect.isfunction(thing) or inspect.isclass(thing):
            with suppress(ValueError):
                found[path] = parameters(thing)
        for owner in thing.__mro__ if inspect.isclass(thing) else ():
            for name in vars(owner) if owner.__module__.startswith("lossbench") else ():
                if name[0] != "_":
                    member = getattr(thing, name)
                    is_method = inspect.isfunction(member) or inspect.ismethod(member)
                    found[f"{path}.{name}"] = parameters(member) if is_method else None
    return found


def fingerprints(paths):
    """What each library function adds to the run key of a user's loss that calls it."""
    found = {path: resolve(path) for path in paths if ".show" not in path}
    return {k: fingerprint(v) for k, v in found.items() if inspect.isfunction(v)}


def layout(network):
    """What a library object adds to the run key of a user's loss that holds it, apart from
    torch's own attributes and the weights' values."""
    torchs = vars(torch.nn.Module())
    lines = [list(network.state_dict())]
    for module in network.modules():
        if type(module).__module__.startswith("lossbench"):
            own = {k: v for k, v in vars(module).items() if k not in torchs}
            lines.append([type(module).__name__, _text(own)])
    return f"{zlib.crc32(str(lines).encode()):08x}"


def layouts(loss_names, model_names):
    found = {f"loss {name}": layout(losses.get(name, sample_rate=44100)) for name in loss_names}
    return found | {f"model {k}": layout(models.build(k, preset="smoke")) for k in model_names}


def flags():
    """Each command's arguments: their spellings, default and choices."""
    (commands,) = (x for x in cli._parser()._actions if isinstance(x, argparse._SubParsersAction))
    return {
        f"{name} {'/'.join(x.option_strings) or x.dest}": [repr(x.default), list(x.choices or ())]
        for name, parser in commands.choices.items()
        for x in parser._actions
    }


def _cells(page):
    text = (BOOK / f"{page}.py").read_text()
    return [x for x in re.split(r"(?m)^(?=# %%)", text)[1:] if not x.startswith("# %% [markdown]")]


def notebook_parameters(page):
    values = {}
    exec(_cells(page)[0], {}, values)
    return values


def run_key(settings):
    """A run's key, and the metric that scores it."""
    run = Run(**settings)
    return f"{run.key} {run.task.label} {len(run.task.metrics)}"


def run_keys():
    """`run_key` of each combination of a model, an objective and a corpus that is accepted."""
    names = [*models.names(), "mixture", "irm", "ibm", "pass_through", "nmf"]
    objectives = ["supervised", "pit", "adversarial_pit", "mixit", "svoice", "ssgan"]
    objectives += ["semi_supervised"]
    corpora = [{"preset": preset} for preset in ("smoke", "cpu", "paper")]
    corpora += [{"corpus": k} for k in ("mini_music", "fuss", "mini_speech", "wham", "recordings")]
    corpora += [
        {"corpus": "dsd100", "corpus_options": {"two_stems": True}},
        {"corpus": "stems", "corpus_options": {"sources": ["voice", "piano"]}},
        {"corpus": "mini_speech", "corpus_options": {"speakers": 3}},
    ]
    found = []
    for model, objective, corpus in itertools.product(names, objectives, corpora):
        with suppress(ValueError):
            settings = dict(model=model, objective=objective, **corpus)
            found.append([settings, run_key(settings)])
    return found


_ASKS = re.compile(
    r"(study|usual)\.(table|results|tuned|search|best|use|use_seeds|refine)\("
    r"|study\.base = |cross_validated\("
)
_DECIDES = ["Study", "Table", "published", "flag", "numbers", "terms", "pit_weight", "ablation"]
_DECIDES += ["example_recordings"]


def _names(statement, context):
    """The names that a statement loads or stores, apart from its own loops' variables."""

    def within(node, context):
        names = (x for x in ast.walk(node) if isinstance(x, ast.Name))
        return {x.id for x in names if isinstance(x.ctx, context)}

    loops = (x for x in ast.walk(statement) if isinstance(x, ast.comprehension | ast.For))
    return within(statement, context).difference(*(within(x.target, ast.Store) for x in loops))


def _changes(statement):
    """The names that a statement of a notebook binds, or whose values it alters."""
    if isinstance(statement, ast.FunctionDef):
        return {statement.name}
    altered = re.findall(r"(\w+)(?:\[[^\n=]*\] = |\.append\()", ast.unparse(statement))
    return _names(statement, ast.Store) | set(altered)


def _experiment(page):
    """The statements of a notebook that ask for runs, and those on which they depend."""
    statements = [x for cell in _cells(page)[1:] for x in ast.parse(cell).body]
    kept, needed = [], set()
    for statement in reversed(statements):
        imports = isinstance(statement, ast.Import | ast.ImportFrom)
        if imports or _ASKS.search(ast.unparse(statement)) or _changes(statement) & needed:
            kept.insert(0, statement)
            if isinstance(statement, ast.Assign):
                needed -= {x.id for x in statement.targets if isinstance(x, ast.Name)}
            needed |= _names(statement, ast.Load)
            if "globals" in needed:  # from which a study reads its parameters
                needed = needed - {"globals"} | inspect.signature(show.Study).parameters.keys()
    return compile(ast.Module(kept, []), page, "exec")


def notebook_keys(page, seen=lambda run: None, /, **given):
    """The keys of the runs that a notebook asks for, with nothing trained and nothing drawn.

    Keys are taken with a fixed name for the `data` folder. Each run gets made-up scores that
    depend on its key alone, so that a search always has the same winner. `seen` gets each run.
    """
    keys = set()

    def record(run):
        seen(run)
        options = {k: v for k, v in run.corpus_options.items() if k != "fingerprint"}
        keys.add(
            key := StoredRun.from_dict(
                run.to_dict()
                | dict(data=run.data and "DATA", corpus_options=options, audio="", revisions={})
            ).key
        )
        rng = np.random.default_rng(zlib.crc32(key.encode()))
        names = [*run.task.metrics, "sdr_none", "sdr_softmask", "sdr_wiener"]
        scores = Scores(list("abc"), ["vocals"], {name: rng.random((3, 1)) for name in names})
        validation = {"step": [1], run.task.metric: [rng.random()]}
        origin = {"dtype": "bfloat16" if run.loss == "l2_freq" else "float32"}
        return Record(run, origin, 0, 0, [], {}, validation, 1, 0, scores)

    drawing = {k: mock.MagicMock() for k in show.__all__ if k not in _DECIDES}
    with (
        mock.patch.object(show.Study, "results", lambda _, runs: [record(x) for x in runs]),
        mock.patch.object(show.Study, "in_one_precision", lambda _, runs: list(runs)),
        mock.patch.multiple(show, **drawing),
        mock.patch("IPython.display.display"),
    ):
        exec(_experiment(page), notebook_parameters(page) | given)
    return sorted(keys)


def pages():
    return sorted(x.relative_to(BOOK).with_suffix("").as_posix() for x in BOOK.rglob("[!.]*.py"))


def trains(page):
    return bool(_ASKS.search(Path(BOOK, f"{page}.py").read_text()))
