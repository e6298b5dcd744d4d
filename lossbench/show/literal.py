"""Make a name appear as it was typed, and never as markup: in figures, HTML, Markdown and LaTeX."""

import html
import re
import unicodedata
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from .._core.file_names import readable

NO_MATH = "tex2jax_ignore mathjax_ignore"
"""The classes of an HTML element in which MathJax 2 and 3 leave dollar signs alone."""
_LATEX = {k: "\\" + k for k in "&%$#_{}"} | {k: f"{{{k}}}" for k in "[*"}
_LATEX |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "†": r"$\dagger$", "−": "$-$"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\`{}"}
_LATEX |= {"'": r"\textquotesingle{}", '"': r"\texttt{\char34}", "\N{NO-BREAK SPACE}": "~"}
_LATEX |= {"↑": r"$\uparrow$", "↓": r"$\downarrow$"}
_LATEX |= dict.fromkeys(map(chr, [*range(32), 127]), " ")


@dataclass(repr=False)
class HTML:
    """Markup, which a notebook shows as such. Unlike IPython's class, it needs no package."""

    data: str

    def _repr_html_(self) -> str:
        return self.data


def asset(name: str) -> str:
    """The text of a script or a style sheet in this folder."""
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def in_html(text: str) -> str:
    """Text for HTML. The element that holds it also needs the classes `NO_MATH`."""
    return html.escape(readable(text))


def in_markdown(text: str) -> str:
    """Text for a sentence that goes to `say`, which would read it as Markdown and formulas."""
    coded = re.sub(r"[!-/:-@\[-`{-~]", lambda x: f"&#{ord(x[0])};", readable(text))
    return f'<span class="{NO_MATH}">{coded}</span>'


def in_latex(text: str) -> str:
    """Text for LaTeX. Scripts other than Latin stay as they are, for XeLaTeX or LuaLaTeX."""
    escaped = _composed(text).translate(str.maketrans(_LATEX))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # two would join into a dash or a quote


def in_figure(text: object) -> str:
    """Text for matplotlib, which would read it as a formula between two dollar signs.

    If the figure's font lacks a character, an installed font that has it becomes a fallback. If
    there is none, the character is written as its code point, so that names stay distinct.
    """
    return "".join(map(_drawable, _composed(str(text)))).replace("$", r"\$")


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", readable(text))


def _drawable(char: str) -> str:
    if char == "\n" or " " <= char <= "~":
        return char
    if unicodedata.category(char) == "Cc":
        return " "
    if ord(char) in _characters(font_manager.findfont(font_manager.FontProperties())):
        return char
    if family := _family_with(char):
        _fall_back_on(family)
        return char
    warnings.warn(
        "No installed font has all the characters of a name, so a figure shows their code points. "
        "Install a font for that script, such as one of the Noto family",
        stacklevel=1,  # one place, so that Python shows it once
    )
    return f"[U+{ord(char):04X}]"


@cache
def _characters(font: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):  # removed since matplotlib listed it, or not scalable
        return frozenset(FT2Font(font).get_charmap())
    return frozenset()


@cache
def _family_with(char: str) -> str | None:
    """An installed family whose regular face has this character."""
    fonts = [x for x in font_manager.fontManager.ttflist if x.style == "normal" and x.weight == 400]
    for font in sorted(fonts, key=lambda x: ("Sans" not in x.name, x.name)):
        # Last Resort has a box for everything, and TeX's fonts have symbols in the letters' places.
        usable = not re.match(r"\.?Last ?Resort|cm[a-z]+10", font.name)
        if usable and ord(char) in _characters(font.fname):
            return font.name
    return None


def _fall_back_on(family: str) -> None:
    """Add a font for text that is yet to be made, and for the labels that a figure has already."""
    if family not in plt.rcParams["font.family"]:
        plt.rcParams["font.family"] = [*plt.rcParams["font.family"], family]
    for text in plt.gcf().findobj(Text) if plt.get_fignums() else []:
        if family not in text.get_fontfamily():
            text.set_fontfamily([*text.get_fontfamily(), family])
