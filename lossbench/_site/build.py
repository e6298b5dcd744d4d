"""Build the book: run every notebook through papermill, then hand the pages to Jupyter Book."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import as_completed
from functools import partial
from pathlib import Path

import nbformat
import papermill
import yaml
from traitlets.config import Config

from .. import data
from .._core.downloads import Unreachable, offline
from .._core.errors import InputError
from .._core.files import ROOT
from ..show.captions import as_figures
from ..show.players import on_demand, store
from ..training.launch.workers import pool
from ..training.machine import devices
from . import colab

__all__: list[str] = []

MOST_AT_ONCE = 4  # a page takes up to 2 GB
_MARK = ".lossbench"
_WIDGET = "application/vnd.jupyter.widget-view+json"
_TRAINING = re.compile(
    r"((Training|Scoring) \d+ runs? (and scoring \d+ more )?on .*|\d+ runs? to train, .*)?"
)
_SKIP = shutil.ignore_patterns("*.py", "runs", ".ipynb_checkpoints", "__pycache__")


def build(folder: Path, preset: str = "cpu", rated_clips: bool = True) -> Path:
    """Build `folder/book`, copying the book there if it is missing. Returns the front page."""
    folder = folder.expanduser().resolve()
    book, output, repository = folder / "book", folder / "_build", colab.address()
    if book.exists() and not (book / "guso").is_dir():
        raise InputError(f"{book} exists, and is not this book: choose another folder")
    if output.exists() and not (output / _MARK).exists():
        raise InputError(f"{output} exists, and lossbench did not make it: move it away")
    if not book.exists():
        shutil.copytree(ROOT / "book", book, ignore=shutil.ignore_patterns("runs", ".*"))
    if not (folder / "_config.yml").exists():
        shutil.copy(ROOT / "_config.yml", folder)
    for name in "LOSSBENCH_DATA", "LOSSBENCH_CACHE":  # the notebooks run in another folder
        if os.environ.get(name):
            os.environ[name] = str(Path(os.environ[name]).expanduser().resolve())
    if preset != "smoke":
        _fetch_the_corpora()
    output.mkdir(exist_ok=True)
    (output / _MARK).touch()
    pages = output / "pages"
    clips = output / "html" / "clips"  # not in _static, whose every script each page would load
    for stale in pages, clips:
        shutil.rmtree(stale, ignore_errors=True)
    shutil.copytree(book, pages, ignore=_SKIP)
    workers = pool(min(devices.cores(), MOST_AT_ONCE))
    parameters = dict(preset=preset, rated_clips=rated_clips)
    try:
        notebooks = sorted(pages.rglob("*.ipynb"))
        running = {workers.submit(_execute, path, parameters, folder): path for path in notebooks}
        for each in as_completed(running):
            print(f"{running[each].relative_to(pages)} ({each.result():.0f} s)", flush=True)
            _tidy(running[each], pages, clips)
    finally:
        workers.shutdown(kill_workers=True)
    config = yaml.safe_load((folder / "_config.yml").read_text(encoding="utf-8"))
    theme = config
    for level in "sphinx", "config", "html_theme_options":
        theme = theme.setdefault(level, {})
    theme |= colab.launch_buttons(repository) | theme  # the file's own options come first
    (output / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    command += [str(pages), "--config", f"{output}/_config.yml", "--path-output", str(folder)]
    command += ["--all", "-W", "-q", "--keep-going"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"Jupyter Book failed:\n{done.stderr}")
    _for_hosting(output / "html", book, repository)
    return output / "html" / "index.html"


def _fetch_the_corpora() -> None:
    """Once, before any page runs. Without a network, all the pages then work offline."""
    if offline():
        return
    try:
        for kind in "music", "events", "speech":
            data.fetch(kind=kind)
    except Unreachable as error:
        print(f"{error} The pages will use synthetic audio, and say so.", flush=True)
        os.environ["LOSSBENCH_OFFLINE"] = "1"


def _for_hosting(site: Path, book: Path, repository: str) -> None:
    (site / ".nojekyll").touch()  # or GitHub Pages would leave out _static
    for bundle in site.glob("_static/mathjax/*-*.js"):  # 14 MB that no page loads
        if bundle.name != "tex-chtml.js":
            bundle.unlink()
    for download in site.glob("_sources/**/*.ipynb"):  # as written, and ready to run
        if (original := book / download.relative_to(site / "_sources")).exists():
            colab.copy_with_installer(original, download, repository)


def _execute(path: Path, parameters: dict[str, object], cwd: Path) -> float:
    """Run a notebook in place, and return the seconds that it took."""
    began = time.perf_counter()
    declared = papermill.inspect_notebook(path)
    parameters = {name: value for name, value in parameters.items() if name in declared}
    try:
        with tempfile.TemporaryDirectory() as private:
            # Where it can, the kernel talks through private files, and opens no port.
            sockets = {"transport": "ipc", "ip": f"{private}/k"} if os.name == "posix" else {}
            # A gentle shutdown interrupts the kernel first, which may print that as an error.
            config = Config(KernelManager=sockets, NotebookClient={"shutdown_kernel": "immediate"})
            notebook = papermill.execute_notebook(
                path, None, parameters, progress_bar=False, cwd=cwd, config=config
            )
    except papermill.PapermillExecutionError as error:
        raise InputError(f"{path.name} failed: {error.ename}: {error.evalue}") from error
    nbformat.write(notebook, path)
    return time.perf_counter() - began


def _tidy(path: Path, pages: Path, clips: Path) -> None:
    """Make a notebook that has run into a page: no widgets, and media in files of its own."""
    notebook = nbformat.read(path, 4)
    notebook.metadata.pop("widgets", None)
    address = Path(os.path.relpath(pages / clips.name, path.parent)).as_posix()
    for cell in notebook.cells:
        if "injected-parameters" in (tags := cell.metadata.get("tags", [])):
            tags.append("remove-cell")
        if "parameters" in tags:  # folded, so that a page opens with its text
            cell.metadata.tags = sorted({*tags, "hide-input"})
            cell.metadata.mystnb = {
                f"code_prompt_{verb}": f"{verb.title()} the parameters" for verb in ("show", "hide")
            }
        if cell.cell_type == "code":  # a progress bar is of no use once the work is done
            cell.outputs = [each for each in cell.outputs if not _is_progress(each.get("text"))]
            cell.outputs = [each for each in cell.outputs if _WIDGET not in each.get("data", {})]
            for forms in (each.get("data", {}) for each in cell.outputs):
                if "text/html" in forms:
                    forms["text/html"] = on_demand(forms["text/html"], clips, address)
            as_figures(cell, partial(store, clips, address))
    nbformat.write(notebook, path)


def _is_progress(text: str | None) -> bool:
    return text is not None and ("\r" in text or _TRAINING.fullmatch(text.strip()) is not None)
