"""Give each figure a caption and alt text, in a notebook and on the built site."""

import base64
import io
import re

import matplotlib
import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

from .._core.file_names import readable
from .literal import HTML, NO_MATH, in_html

KEY = "lossbench"
"""In an output's metadata, for the site's build: a figure's facts, or the word `caption`."""
_CSS_PIXELS_PER_PIXEL = 96 / 150


def shown(caption: str, alt: str) -> None:
    """Show the current figure, with its caption under it where that is possible."""
    if "inline" not in matplotlib.get_backend():
        return plt.show()
    from IPython.display import display  # which that backend comes with

    figure = plt.gcf()
    alt, caption, line_art = _facts(figure, caption, alt)
    facts = dict(caption=caption, line_art=line_art)
    display(figure, metadata={"image/png": {"alt": alt}, KEY: facts})
    plt.close(figure)
    if caption:
        text = f'<p class="{NO_MATH}"><small>{in_html(caption)}</small></p>'
        display(HTML(text), metadata={KEY: "caption"})


def embedded(caption: str, alt: str) -> str:
    """Close the current figure, and return it as an HTML figure that holds its own picture."""
    (figure := plt.gcf()).savefig(file := io.BytesIO(), format="png")
    plt.close(figure)
    address = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    return as_html(file.getvalue(), address, *_facts(figure, caption, alt))


def _facts(figure: Figure, caption: str, alt: str) -> tuple[str, str, bool]:
    """The alt text, the caption, and whether it is line art, which dark mode may invert."""
    line_art = not any(axes.images for axes in figure.axes)
    return readable(alt or described(figure)), readable(" ".join(caption.split())), line_art


def as_html(png: bytes, address: str, alt: str, caption: str, line_art: bool) -> str:
    width, height = (round(x * _CSS_PIXELS_PER_PIXEL) for x in Image.open(io.BytesIO(png)).size)
    caption = re.sub("`([^`]+)`", r"<code>\1</code>", in_html(caption))
    image = (
        f'<img class="dark-light {"line-art" if line_art else "picture"}" src="{address}" '
        f'alt="{in_html(alt)}" width="{width}" height="{height}" style="--width: {width}px">'
    )
    caption = f"<figcaption>{caption}</figcaption>" if caption else ""
    return f'<figure class="lb-figure {NO_MATH}"><div tabindex="0">{image}</div>{caption}</figure>'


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
