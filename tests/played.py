"""Run a page in this process, and decode the clips that its players hold."""

import ast
import base64
import html
import io
import json
import re

import jupytext
import soundfile

from lossbench._core.files import ROOT


class Player:
    """A player's HTML, its hint, and its decoded clips by group and name."""

    def __init__(self, markup):
        self.html = markup
        self.content = json.loads(html.unescape(re.search('data-content="(.*?)"', markup)[1]))
        self.hint = " ".join(self.content.get("listen", "").split())
        sounds = [
            soundfile.read(io.BytesIO(base64.b64decode(x)))[0] for x in self.content["sounds"]
        ]
        self.clips = {
            title: {name: sounds[views["solo"][0][0][0]] for name, views in clips}
            for title, clips, _ in self.content["groups"]
        }


def players(page, **parameters):
    """Each player in turn. The page runs only as far as the last one that is asked for.

    A cell that would register a model is left out.
    """
    variables = {}
    for cell in jupytext.read(ROOT / "book" / f"{page}.py").cells:
        if cell.cell_type != "code" or "mystnb" in cell.metadata or ".declare(" in cell.source:
            continue
        code = ast.parse(cell.source)
        last = code.body.pop().value if isinstance(code.body[-1], ast.Expr) else None
        variables["display"] = (shown := []).append
        exec(compile(code, page, "exec"), variables)
        shown.append(last and eval(ast.unparse(last), variables))
        for each in shown:
            if isinstance(text := getattr(each, "data", None), str) and "data-content" in text:
                yield Player(text)
        if "parameters" in cell.metadata.get("tags", []):
            variables |= parameters


def says(page, words):
    return words in (ROOT / "book" / f"{page}.py").read_text()
