"""The repository's address, which a lone notebook installs from and the Colab buttons open."""

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import nbformat

from .._core.errors import InputError
from .._core.files import ROOT

SETTING = "LOSSBENCH_REPOSITORY"
UNSET = f'os.environ.get("{SETTING}", "")'
"""How a notebook's first step reads the address, until the site's copy gets a default."""
PAGES_BRANCH = "gh-pages"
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


def stamp(source: Path, copy: Path, repository: str) -> None:
    """Copy a notebook, with this address as its first step's default."""
    notebook = nbformat.read(source, 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace(UNSET, UNSET.replace('""', f'"{repository}"'))
    nbformat.write(notebook, copy)
