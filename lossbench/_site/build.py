"""Build the book: run every notebook through papermill, then hand the pages to Jupyter Book."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import as_completed
from pathlib import Path

import nbformat
import papermill
import yaml
from traitlets.config import Config

from .. import data
from .._core.downloads import Unreachable, offline
from .._core.errors import InputError
from .._core.files import ROOT
from ..training.launch.workers import pool
from ..training.machine import devices
from . import colab
from .links import for_the_site
from .pages import tidy

MOST_AT_ONCE = 4  # a page takes up to 2 GB
_MARK = ".lossbench"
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
    _run_the_pages(folder, dict(preset=preset, rated_clips=rated_clips))
    _run_jupyter_book(folder, repository)
    _for_hosting(output / "html", book, repository)
    return output / "html" / "index.html"


def _run_the_pages(folder: Path, parameters: dict[str, object]) -> None:
    # The clips are not in _static, whose every script each page would load.
    pages, clips = folder / "_build/pages", folder / "_build/html/clips"
    for stale in pages, clips:
        shutil.rmtree(stale, ignore_errors=True)
    shutil.copytree(folder / "book", pages, ignore=_SKIP)
    for path in pages.rglob("*.md"):
        path.write_text(for_the_site(path.read_text(encoding="utf-8")), encoding="utf-8")
    workers = pool(min(devices.cores(), MOST_AT_ONCE))
    try:
        notebooks = sorted(pages.rglob("*.ipynb"))
        running = {workers.submit(_execute, path, parameters, folder): path for path in notebooks}
        for each in as_completed(running):
            page = running[each].relative_to(pages)
            print(f"{page} ({each.result():.0f} s)", flush=True)
            tidy(pages / page, clips, "../" * len(page.parent.parts) + clips.name)
    finally:
        workers.shutdown(kill_workers=True)


def _run_jupyter_book(folder: Path, repository: str) -> None:
    config = yaml.safe_load((folder / "_config.yml").read_text(encoding="utf-8"))
    sphinx = config.setdefault("sphinx", {}).setdefault("config", {})
    own = sphinx.get("html_theme_options", {})
    sphinx["html_theme_options"] = colab.launch_buttons(repository) | own
    (folder / "_build/_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    command += [f"{folder}/_build/pages", "--config", f"{folder}/_build/_config.yml"]
    command += ["--path-output", str(folder), "--all", "-W", "-q", "--keep-going"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"Jupyter Book failed:\n{done.stderr}")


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
    for source_map in site.glob("_static/**/*.map"):  # 3 MB, for debugging the theme
        source_map.unlink()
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
