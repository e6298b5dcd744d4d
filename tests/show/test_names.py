"""A name appears as it was typed, whatever its punctuation or script."""

import base64
import dataclasses
import html
import io
import json
import re
import warnings
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import soundfile
import torch
from markdown_it import MarkdownIt
from matplotlib.backends.backend_agg import RendererAgg
from mdit_py_plugins.dollarmath import dollarmath_plugin

import lossbench
from lossbench import audio, show
from lossbench.show import figures
from lossbench.study.tables import Row

NAME = r"_A$AP #1 Ke$ha <b>&amp; \$5 \alpha^{*x*} Жук"
WAVE = torch.randn(1, 2000, generator=torch.Generator().manual_seed(0))


@pytest.fixture
def drawn(monkeypatch):
    """Every string that matplotlib draws as plain text."""
    strings, draw = [], RendererAgg.draw_text

    def spy(self, gc, x, y, s, prop, angle, ismath=False, mtext=None):
        strings.extend([] if ismath else [s])
        return draw(self, gc, x, y, s, prop, angle, ismath, mtext)

    monkeypatch.setattr(RendererAgg, "draw_text", spy)
    with plt.rc_context(), figures.captured():
        yield strings
    plt.close("all")


@pytest.fixture(scope="module")
def table():
    """Recorded rows, in which a condition and a source have the odd name."""
    rows = show.Table.load("guso").rows

    def renamed(record):
        scores = record.scores._replace(sources=[NAME, *record.scores.sources[1:]])
        curves = dict.fromkeys(["energy", f"wasserstein_{NAME}"], record.curves.get("step"))
        return dataclasses.replace(record, scores=scores, curves=record.curves | curves)

    names = {NAME: "l2_freq", "mixture": "mixture", "irm": "irm"}
    return show.Table({k: Row([renamed(x) for x in rows[v].records]) for k, v in names.items()})


def on_axes(draw):
    draw(show.panels()[0])
    figures.finish()


SERIES = pd.Series({NAME: 0.5}, name=NAME)
FIGURES = {
    "spectrograms": (2, lambda _: show.spectrograms({NAME: {NAME: WAVE[0]}}, 8000)),
    "waveforms": (1, lambda _: show.waveforms({NAME: WAVE}, 8000, source=NAME)),
    "timeline": (2, lambda _: show.timeline({NAME: torch.zeros(7, 3)}, 1, [*"abcdef", NAME])),
    "heat_map": (2, lambda _: on_axes(lambda x: show.heat_map(x, [[1.0]], [NAME], [NAME]))),
    "ranking": (2, lambda table: show.ranking(table, NAME)),
    "faults": (3, lambda table: show.faults(table, NAME)),
    "scatter": (3, lambda table: show.scatter(table, SERIES, SERIES)),
    "curves": (2, lambda table: show.curves({NAME: table[NAME]})),
    "critics": (2, lambda table: show.critics({NAME: table[NAME][0]})),
    "boxes": (2, lambda table: show.boxes(table, [NAME], [NAME])),
    "contests": (
        1,
        lambda _: show.contests({NAME: show.Table.load("adversarial_pit")["ctx_wave"][0]}),
    ),
}


@pytest.mark.parametrize("figure", FIGURES)
def test_a_figure_draws_a_name_as_plain_text(figure, table, drawn):
    places, draw = FIGURES[figure]
    draw(table)
    assert sum(NAME in each for each in drawn) >= places
    assert not [each for each in drawn if "Ke" in each and NAME not in each]


def test_another_installed_font_draws_what_the_usual_one_lacks(drawn):
    name = "ᶁ ⌓"  # in STIX, which comes with matplotlib, and not in DejaVu Sans
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # matplotlib warns of each missing glyph
        show.spectrograms({name: {name: WAVE[0]}}, 8000)
        show.timeline({"": torch.zeros(1, 3)}, 1, [name])
        on_axes(lambda axes: show.heat_map(axes, [[1.0], [2.0]], ["a", name], [name]))
    assert drawn.count(name) >= 5 and len(plt.rcParams["font.family"]) > 1


def test_a_character_that_no_font_has_is_drawn_as_its_code_point(drawn):
    with pytest.warns(UserWarning, match="Install a font") as said:
        show.waveforms({"a\U0010fffd": WAVE, "Caf\udce9\t1": WAVE}, 8000, source="bass")
    assert len(said) == 1 and {"a[U+10FFFD]", "Café 1"} <= set(drawn)


class Page(HTMLParser):
    """The text that a browser shows, and the part of it that MathJax would search."""

    def __init__(self, source):
        super().__init__()
        self.text, self.searched, self.open = "", "", []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        if tag not in ("wbr", "img", "meta"):
            self.open.append("mathjax_ignore" in dict(attributes).get("class", "").split())

    def handle_endtag(self, tag):
        self.open.pop()

    def handle_data(self, data):
        self.text += data
        self.searched += "" if any(self.open) else data


def test_a_table_and_a_sentence_show_a_name_as_text(table):
    sentence = MarkdownIt().use(dollarmath_plugin).render(f"**Hear** {show.in_markdown(NAME)}.")
    claims = show.verdicts(table, {NAME: (NAME, "mixture")})
    for source in sentence, show.scores(table, by_source=True).data, claims.data:
        page = Page(source)
        assert NAME in page.text and "$" not in page.searched


def test_latex_gets_no_markup():
    (row,) = re.findall(r"\\midrule\n(.*) \\\\", show.text.tabular([""], [["<a|b> --'$_ 歌"]], ""))
    assert row == r"\textless{}a\textbar{}b\textgreater{} -{}-\textquotesingle{}\$\_ 歌"


def held(player):
    return json.loads(html.unescape(re.search('data-content="(.*?)"', player.data)[1]))


def test_a_player_holds_its_names_as_data():
    content = held(show.player({NAME: {"Caf\udce9 歌": WAVE}}, 8000, NAME))
    ((title, ((name, _),), _),) = content["groups"]
    assert (title, name, content["caption"]) == (NAME, "Café 歌", NAME)


def test_a_quiet_clip_stays_quiet_in_a_player():
    sounds = held(show.player({"": {"mixture": WAVE, "residual": WAVE / 100}}, 8000))["sounds"]
    loud, quiet = (soundfile.read(io.BytesIO(base64.b64decode(each)))[0] for each in sounds)
    assert np.std(quiet) / np.std(loud) == pytest.approx(0.01, rel=0.01)


def test_the_report_of_compare_names_the_speakers_as_their_folders_do(drawn):
    for k in range(10):
        for take in range(2):
            audio.write(f"voices/A$AP #{k} Ke$ha/{take}.wav", 0.1 * torch.randn(12000), 8000)
    settings = dict(task="speech", data="voices", preset="smoke", device="cpu", jobs=1)
    found = lossbench.compare("l1_time", "l2_time", **settings)
    report = html.unescape(Path(found.report).read_text(encoding="utf-8"))
    assert any(re.search(r"A\$AP #\d Ke\$ha", each) for each in drawn)
    assert re.search(r'A\$AP #\d Ke\$ha"', report)
    assert "Ke$ha" not in Page(found._repr_html_()).searched
