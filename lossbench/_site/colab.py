"""The notebooks that Colab opens and readers download, which install lossbench by themselves."""

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import nbformat

from .._core.errors import InputError
from .._core.files import ROOT

SETTING = "LOSSBENCH_REPOSITORY"
PAGES_BRANCH = "gh-pages"
_INSTALLER = """\
# Install lossbench if it is missing, as it is on Colab.
import importlib.util
import os
import subprocess
import sys

if not importlib.util.find_spec("lossbench"):
    address = os.environ.get("{setting}", "{repository}")
    if not address:
        raise RuntimeError("Install lossbench[book], or set {setting}")
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, f"lossbench[book] @ git+{{address}}"], check=True)
    importlib.invalidate_caches()"""
_REMOTE = re.compile(
    r"(?:(?:https?|ssh|git)://(?:[^/]*@)?|[\w.-]+@)"  # any name and password are dropped
    r"(?P<host>[\w.-]+)(?P<port>:\d+(?=/))?[:/](?P<path>[\w./~-]+?)(?:\.git)?/?"
)


def address() -> str:
    """The setting, or else the git remote, as an https address. Empty if neither is one."""
    if given := os.environ.get(SETTING):
        if not (found := _https(given)):
            raise InputError(f"{SETTING} must be an address like https://github.com/OWNER/NAME")
        return found
    with suppress(OSError):  # git may be missing
        if (ROOT / ".git").exists():
            command = ["git", "remote", "get-url", "origin"]
            return _https(subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout)
    return ""


def _https(remote: str) -> str:
    if not (found := _REMOTE.fullmatch(remote := remote.strip())):
        return ""
    port = found["port"] if remote.startswith("https:") else ""
    return f"https://{found['host']}{port or ''}/{found['path']}"


def launch_buttons(repository: str) -> dict[str, object]:
    """The theme's options. Colab opens only GitHub's files: here, the site's own notebooks."""
    if not repository.startswith("https://github.com/"):
        return {}
    return dict(
        repository_url=repository,
        repository_branch=PAGES_BRANCH,
        path_to_docs="_sources",
        launch_buttons={"colab_url": "https://colab.research.google.com"},
    )


def copy_with_installer(source: Path, copy: Path, repository: str) -> None:
    """The installer follows the parameters, which a study expects in the first cell that ran."""
    notebook = nbformat.read(source, 4)
    tags = (cell.metadata.get("tags", ()) for cell in notebook.cells)
    place = next((k + 1 for k, each in enumerate(tags) if "parameters" in each), 0)
    code = _INSTALLER.format(setting=SETTING, repository=repository)
    notebook.cells.insert(place, nbformat.v4.new_code_cell(code, id="installer"))
    nbformat.write(notebook, copy)
