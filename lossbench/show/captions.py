"""Give each figure a caption and alt text, in a notebook and on the built site."""

import base64
import io
import re
from collections.abc import Callable
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
from IPython.display import HTML, display
from matplotlib.figure import Figure
from PIL import Image

from .._names import readable
from .literal import NO_MATH, in_html

_KEY = "lossbench"
_CSS_PIXELS_PER_PIXEL = 96 / 150


def shown(caption: str, alt: str) -> None:
    """Show the current figure, with its caption under it where that is possible."""
    if "inline" not in matplotlib.get_backend():
        return plt.show()
    figure = plt.gcf()
    alt, caption = readable(alt or described(figure)), readable(" ".join(caption.split()))
    facts = dict(caption=caption, line_art=not any(axes.images for axes in figure.axes))
    display(figure, metadata={"image/png": {"alt": alt}, _KEY: facts})
    plt.close(figure)
    if caption:
        text = f'<p class="{NO_MATH}"><small>{in_html(caption)}</small></p>'
        display(HTML(text), metadata={_KEY: "caption"})


def described(figure: Figure) -> str:
    """What a figure's own titles, axis labels and legends say, as alt text."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in panels))]
    texts = {
        "Titles": [axes.get_title() or axes.get_title("left") for axes in panels],
        "Across": [axes.get_xlabel() for axes in panels],
        "Up": [axes.get_ylabel() for axes in panels],
        "Legend": [text.get_text() for each in legends for text in each.get_texts()],
    }
    sentences = [f"A chart in {len(panels)} panels." if len(panels) > 1 else "A chart."]
    for name, found in texts.items():
        if words := "; ".join(dict.fromkeys(filter(None, found))):
            sentences.append(f"{name}: {words}.")
    return " ".join(" ".join(sentences).replace("\\$", "$").split())


def as_figures(cell: Any, store: Callable[[bytes, str], str]) -> None:
    """Turn a notebook cell's pictures into HTML figures. `store` files one, and gives its address.

    A caption or alt text in the cell's `mystnb` metadata replaces the figure's own.
    """
    given = cell.metadata.get("mystnb", {})
    own_caption, own_alt = given.pop("figure", {}).get("caption"), given.pop("image", {}).get("alt")
    cell.outputs = [x for x in cell.outputs if x.get("metadata", {}).get(_KEY) != "caption"]
    for output in (x for x in cell.outputs if "image/png" in x.get("data", {})):
        png, facts = base64.b64decode(output.data["image/png"]), output.metadata.get(_KEY, {})
        width, height = (round(x * _CSS_PIXELS_PER_PIXEL) for x in Image.open(io.BytesIO(png)).size)
        alt = in_html(own_alt or output.metadata.get("image/png", {}).get("alt", ""))
        caption = in_html(own_caption or facts.get("caption", ""))
        caption = re.sub("`([^`]+)`", r"<code>\1</code>", caption)
        kind = "line-art" if facts.get("line_art") else "picture"
        image = (
            f'<img class="dark-light {kind}" src="{store(png, ".png")}" alt="{alt}" '
            f'width="{width}" height="{height}" style="--width: {width}px">'
        )
        html = f'<div tabindex="0">{image}</div>'
        html += f"<figcaption>{caption}</figcaption>" if caption else ""
        output.data = {"text/html": f'<figure class="lb-figure {NO_MATH}">{html}</figure>'}
        output.metadata = {}
