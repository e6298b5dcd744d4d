"""A lone notebook installs what it needs, and the site opens it on Colab."""

import importlib.util
import json
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import nbformat
import pytest

from lossbench._core.errors import InputError
from lossbench._core.files import ROOT
from lossbench._site import colab

NOTEBOOKS = sorted(x for x in (ROOT / "book").rglob("*.ipynb") if "checkpoints" not in str(x))
HOME = "https://github.com/someone/lossbench"


def code_of_a_copy(path, repository):
    colab.copy_with_installer(path, Path("lone.ipynb"), repository)
    nbformat.validate(notebook := nbformat.read("lone.ipynb", 4))
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


def test_every_copy_has_the_installer_after_its_parameters_and_before_lossbench():
    assert NOTEBOOKS
    for path in NOTEBOOKS:
        parameters, installer, *rest = code_of_a_copy(path, HOME)
        written = [x.source for x in nbformat.read(path, 4).cells if x.cell_type == "code"]
        assert [parameters, *rest] == written and HOME in installer, path
        assert not re.search(r"(?m)^(from|import) lossbench", parameters), path


def test_the_installer_installs_only_what_is_missing(monkeypatch):
    calls = []
    monkeypatch.delenv(colab.SETTING, raising=False)
    monkeypatch.setattr(subprocess, "run", lambda command, check: calls.append(command))
    installer, without_an_address = (code_of_a_copy(NOTEBOOKS[0], x)[1] for x in (HOME, ""))
    exec(installer, {})
    assert not calls
    with monkeypatch.context() as patch:
        patch.setattr(importlib.util, "find_spec", lambda _: None)
        exec(installer, {})
        with pytest.raises(RuntimeError, match="set LOSSBENCH_REPOSITORY"):
            exec(without_an_address, {})
    requirement = f"lossbench[book] @ git+{HOME}"
    assert calls == [[sys.executable, "-m", "pip", "install", "--quiet", requirement]]


@pytest.mark.parametrize(
    ("remote", "expected"),
    [
        (f"{HOME}.git", HOME),
        (f"{HOME}/", HOME),
        ("git@github.com:someone/lossbench.git", HOME),
        ("ssh://git@github.com:22/someone/lossbench", HOME),
        ("https://someone:s3cr@t@github.com/someone/lossbench", HOME),
        ("https://example.org:8443/a/b/c.git", "https://example.org:8443/a/b/c"),
        ("/home/someone/lossbench", ""),
        (f'{HOME}"; import os', ""),
    ],
)
def test_the_address_is_the_remote_without_any_password(remote, expected, monkeypatch):
    monkeypatch.delenv(colab.SETTING, raising=False)
    monkeypatch.setattr(colab, "ROOT", Path.cwd())
    subprocess.run(["git", "init", "--quiet"], check=True)
    subprocess.run(["git", "remote", "add", "origin", remote], check=True)
    assert colab.address() == expected
    assert bool(colab.launch_buttons(expected)) == (expected == HOME)
    monkeypatch.setenv(colab.SETTING, f"{HOME}2")
    assert colab.address() == f"{HOME}2"
    monkeypatch.setenv(colab.SETTING, "lossbench")
    with pytest.raises(InputError, match="must be an address"):
        colab.address()


@pytest.mark.slow
def test_a_lone_notebook_installs_the_last_commit_and_runs_with_colabs_widgets():
    """The new environment borrows this one's packages, but for lossbench and ipywidgets."""
    subprocess.run([sys.executable, "-m", "venv", "colab"], check=True)
    python, borrowed = Path("colab/bin/python").absolute(), Path("borrowed").absolute()
    borrowed.mkdir()
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if "lossbench" not in path.name and "widgets" not in path.name:
            (borrowed / path.name).symlink_to(path)
    (site,) = Path("colab").glob("lib/*/site-packages")
    (site / "borrowed.pth").write_text(f"{borrowed}\n")
    subprocess.run([python, "-m", "pip", "install", "--quiet", "ipywidgets==7.7.1"], check=True)
    assert subprocess.run([python, "-c", "import lossbench"], capture_output=True).returncode
    Path("empty").mkdir()
    colab.copy_with_installer(ROOT / "book/start/listen.ipynb", Path("empty/listen.ipynb"), "")
    address = ROOT.as_uri().replace("///", "//localhost/")  # an older pip insists on a host
    settings = {colab.SETTING: address, "PATH": f"{python.parent}:{os.defpath}"}
    command = [python, "-m", "papermill", "listen.ipynb", "out.ipynb"]
    subprocess.run(command, cwd="empty", env=os.environ | settings, check=True)
    cells = nbformat.read("empty/out.ipynb", 4).cells
    text = json.dumps([cell.get("outputs") for cell in cells])
    assert "lossbench-player" in text and "widget-view" in text
    assert list(site.glob("lossbench-*")) and list(site.glob("ipywidgets-7.7.1*"))
