"""Make a notebook that has run into a page: no widgets, MyST's links, and media in files."""

import base64
import hashlib
import json
import re
from collections.abc import Callable
from functools import partial
from html import escape, unescape
from pathlib import Path
from typing import Any

import nbformat

from ..show import captions
from .links import for_the_site

_WIDGET = "application/vnd.jupyter.widget-view+json"
_PROGRESS = re.compile(
    r"((Training|Scoring) \d+ runs? (and scoring \d+ more )?on .*|\d+ runs? to train, .*)?"
)
_PROMPTS = dict(code_prompt_show="Show the parameters", code_prompt_hide="Hide the parameters")
Store = Callable[[bytes, str], str]
"""Files some data under a suffix, and gives its address."""


def tidy(path: Path, folder: Path, address: str) -> None:
    """Rewrite a notebook. Its media go into `folder`, which the page finds at `address`."""
    notebook, stored = nbformat.read(path, 4), partial(store, folder, address)
    notebook.metadata.pop("widgets", None)
    for cell in (each for each in notebook.cells if each.cell_type == "markdown"):
        cell.source = for_the_site(cell.source)
    for cell in (each for each in notebook.cells if each.cell_type == "code"):
        if "injected-parameters" in (tags := cell.metadata.get("tags", [])):
            tags.append("remove-cell")
        if "parameters" in tags:  # folded, so that a page opens with its text
            cell.metadata.update(tags=sorted({*tags, "hide-input"}), mystnb=_PROMPTS)
        cell.outputs = [each for each in cell.outputs if not _is_only_for_a_notebook(each)]
        for forms in (each.get("data", {}) for each in cell.outputs):
            if "text/html" in forms:
                forms["text/html"] = on_demand(forms["text/html"], stored)
            if "text/markdown" in forms:
                forms["text/markdown"] = for_the_site(forms["text/markdown"])
        _as_figures(cell, stored)
    nbformat.write(notebook, path)


def _is_only_for_a_notebook(output: Any) -> bool:
    """A word of progress, a widget, or a caption that `_as_figures` will put in its figure."""
    if output.output_type == "stream":
        return "\r" in output.text or _PROGRESS.fullmatch(output.text.strip()) is not None
    is_caption = output.get("metadata", {}).get(captions.KEY) == "caption"
    return is_caption or _WIDGET in output.get("data", {})


def store(folder: Path, address: str, data: bytes, suffix: str) -> str:
    name = hashlib.sha256(data).hexdigest()[:16] + suffix  # so pages share equal clips
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(data)
    return f"{address}/{name}"


def on_demand(html: str, stored: Store) -> str:
    """Move the sounds and pictures out of players, which then load each when it is needed."""

    def lightened(player: re.Match[str]) -> str:
        content = json.loads(unescape(player[2]))
        scripts = (f'document.currentScript.sound="{each}"' for each in content["sounds"])
        pictures = (base64.b64decode(each.partition(",")[2]) for each in content["pictures"])
        content["sounds"] = [stored(each.encode(), ".js") for each in scripts]
        content["pictures"] = [stored(each, ".webp") for each in pictures]
        return f'{player[1]}"{escape(json.dumps(content))}"'

    return re.sub(r'(<lossbench-\w+ data-content=)"([^"]*)"', lightened, html)


def _as_figures(cell: Any, stored: Store) -> None:
    """A caption or alt text in the cell's `mystnb` metadata replaces the figure's own."""
    given = cell.metadata.get("mystnb", {})
    own_caption, own_alt = given.pop("figure", {}).get("caption"), given.pop("image", {}).get("alt")
    for output in (each for each in cell.outputs if "image/png" in each.get("data", {})):
        png = base64.b64decode(output.data["image/png"])
        facts = output.metadata.get(captions.KEY, {})
        alt = own_alt or output.metadata.get("image/png", {}).get("alt", "")
        caption, line_art = own_caption or facts.get("caption", ""), facts.get("line_art", False)
        figure = captions.as_html(png, stored(png, ".png"), alt, caption, line_art)
        output.update(data={"text/html": figure}, metadata={})
