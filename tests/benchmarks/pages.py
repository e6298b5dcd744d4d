"""The runs that a notebook asks for, found without training or drawing anything."""

import ast
import inspect
import re
import zlib
from pathlib import Path
from unittest import mock

import numpy as np

from lossbench import show
from lossbench._core.files import ROOT
from lossbench.training import Record
from lossbench.training.run import StoredRun
from lossbench.training.stored.records import Scores

BOOK = ROOT / "book"


def _cells(page):
    text = (BOOK / f"{page}.py").read_text()
    return [x for x in re.split(r"(?m)^(?=# %%)", text)[1:] if not x.startswith("# %% [markdown]")]


def notebook_parameters(page):
    values = {}
    exec(_cells(page)[0], {}, values)
    return values


_ASKS = re.compile(
    r"(study|usual)\.(table|results|tuned|search|best|use|use_seeds)\("
    r"|study\.base = |mixit\.refine\("
)
_DECIDES = ["Study", "Table", "published", "flag", "choices", "numbers"]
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
