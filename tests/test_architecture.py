"""The architecture page's promises: its steps work, and the engine knows no paper."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from lossbench import data, models
from lossbench._core.errors import InputError
from lossbench._core.files import PACKAGE, ROOT
from lossbench.training import objectives

PAGE = (ROOT / "book/reference/architecture.md").read_text()
SECTION = PAGE[PAGE.index("## Add a model, a corpus") : PAGE.index("## Add to the library")]
STEPS = re.findall(r"(?s)```python\n(.*?)```", SECTION)


def printed(script):
    """Each row's score, from a process of its own, and the records that are then on disk."""
    Path("toy.py").write_text(script)
    done = subprocess.run([sys.executable, "toy.py"], capture_output=True, text=True)
    assert not done.returncode, done.stderr
    rows = re.findall(r"(?m)^(\w+): (\S+) .*dB$", done.stdout.replace("−", "-"))
    return {k: float(v) for k, v in rows}, {x.stem for x in Path("runs").glob("*.json")}


def test_a_model_a_corpus_and_an_objective_are_added_from_outside():
    """With two jobs, so that worker processes need the declarations too."""
    assert len(STEPS) == 4
    script = "\n\n".join(STEPS).replace("steps=150,", "steps=150, jobs=2,")
    script += "\nfrom lossbench import show\n"
    script += "assert '8 pairs of synthetic tones' in show.scores(table).data\n"
    script += "player = show.Study.player(study, table, table.trained)\n"
    script += "assert 'tones are synthetic' in player.data\n"
    scores, records = printed(script)
    assert list(scores) == ["pit", "sparse_pit", "mixture", "irm", "filter_bank", "pass_through"]
    assert scores["mixture"] == 0 and min(scores["pit"], scores["sparse_pit"]) > 10
    assert scores["pit"] != scores["sparse_pit"] and len(records) == 10

    # The same code finds its records again, and an edit to the objective makes new runs of it.
    edited = script.replace("overlap = estimate", "overlap = 2 * estimate").replace("0,1,2", "0")
    (new,) = printed(edited)[1] - records
    assert "sparse_pit" in Path("runs", f"{new}.json").read_text()


@pytest.mark.parametrize(
    ("declare", "name"),
    [
        (models.declare, "unet"),
        (data.declare, "fuss"),
        (objectives.declare, "pit"),
        (models.declare, "../up"),
    ],
)
def test_a_declaration_cannot_take_a_built_in_name_or_a_path(declare, name):
    with pytest.raises(InputError, match="needs a new name"):
        declare(name)(type("Mine", (data.Reader,), {}))


def code_of(path):
    """A file's code, without its docstrings and comments."""
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return ast.unparse(tree)


def test_the_engine_and_the_rendering_name_no_paper():
    paths = [PACKAGE / "training" / f"{name}.py" for name in ("run", "loop", "trainer")]
    papers = r"(?i)gus[oó]|svoice|ssgan|mixit|adversarial_?pit|stoller|mulcat|dprnn"
    for path in *paths, *PACKAGE.glob("show/*.py"):
        assert not re.findall(papers, code_of(path)), path
    assert re.findall(papers, code_of(PACKAGE / "papers/svoice.py"))


def test_a_study_and_its_statistics_load_nothing_that_draws():
    script = "import sys; from lossbench.study import Table; Table.load('guso').score('l2_freq')\n"
    script += "print({'matplotlib', 'IPython', 'lossbench.show'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def imported_parts(path):
    """The modules and packages at lossbench's root that a file imports when it loads."""
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.parse(path.read_text()).body:
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            yield from [node.module.split(".")[0]] if node.module else (x.name for x in node.names)


def test_each_layer_imports_only_from_those_above_it():
    rows = PAGE[PAGE.index("| The core |") : PAGE.index("Each layer imports")].strip().splitlines()
    layers = {x: k for k, row in enumerate(rows) for x in re.findall(r"`(\w+)`", row.split("|")[2])}
    layers |= {"_core": -1, "__version__": -1, "__init__": len(rows), "__main__": len(rows)}
    for path in PACKAGE.rglob("*.py"):
        own = layers[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        assert not [name for name in imported_parts(path) if layers[name] > own], path
