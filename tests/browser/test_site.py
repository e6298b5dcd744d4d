"""The built site, opened from disk, with no kernel and no network."""

import re
from urllib.parse import quote

import pytest

from lossbench import losses

pytestmark = pytest.mark.xdist_group("site")


def chapters(site):
    folders = (
        "basics",
        "start",
        "listeners",
        "guso",
        "mir1k",
        "adversarial_pit",
        "mixit",
        "svoice",
        "ssgan",
    )
    folders += "reference", "."
    paths = [path for folder in folders for path in sorted((site / folder).glob("*.html"))]

    def has_run(path):
        source = site.parent / "pages" / path.relative_to(site).with_suffix(".ipynb")
        return not source.exists() or '"cell_type": "code"' in source.read_text()

    return list(filter(has_run, paths))


@pytest.fixture
def is_whole(request):
    """Whether the site ran every page in full."""
    return request.node.callspec.params["site"] == "all"


def test_the_book_builds_at_smoke_without_stray_output(site):
    pages = {p.relative_to(site).as_posix(): p.read_text() for p in chapters(site)}
    assert "smoke preset" in pages["guso/benchmark.html"]
    stray = "output (stderr|traceback)|widget-(view|state)|data:image/webp"
    assert not [name for name, text in pages.items() if re.search(stray, text)]
    silent = {name for name, text in pages.items() if "<lossbench-" not in text}
    silent = {name for name in silent if "exercises" not in name}
    silent -= {"listeners/agreement.html"}  # which plays only where the rated clips are at hand
    assert {name for name in silent if "/" in name and not name.startswith("reference")} == {
        "guso/curves.html",
        "listeners/measures.html",
        "start/full_size.html",
        "start/install.html",
        "start/own_experiment.html",
        "start/ratings.html",
        "start/rerun.html",
    }


def test_the_colab_button_opens_a_notebook_that_knows_its_repository(site):
    colab = "https://colab.research.google.com/github/someone/lossbench/blob/gh-pages/"
    (path,) = set(re.findall(f'href="{colab}([^"]+)"', (site / "guso/benchmark.html").read_text()))
    assert path == "_sources/guso/benchmark.ipynb"
    assert "https://github.com/someone/lossbench" in (site / path).read_text()


def test_a_term_links_to_the_glossary_once_on_a_page(site, page):
    page.goto((site / "basics/scores.html").as_uri())
    links = page.locator("a.glossary-term")
    targets = links.evaluate_all("all => all.map((x) => x.hash)")
    assert len(targets) == len(set(targets)) > 8 and "#term-SDR" in targets
    assert not page.locator("pre a.glossary-term, h2 a.glossary-term, a a").count()
    links.get_by_text("SDR", exact=True).click()
    assert "signal-to-distortion" in page.locator("dt:target + dd").inner_text()


def test_parameters_and_solutions_are_folded_away(site, page):
    for name, prompt in ("guso/benchmark", "parameters"), ("basics/exercises", "solution"):
        page.goto((site / f"{name}.html").as_uri())
        folded = page.locator("details", has_text=f"Show the {prompt}").first
        assert not folded.locator("pre").first.is_visible()
        folded.locator("summary").click()
        assert folded.locator("pre").first.is_visible()


def test_formulas_render_with_no_network(site, page):
    page.goto((site / "reference/losses.html").as_uri())
    page.wait_for_function("document.querySelectorAll('mjx-container[display]').length >= 35")
    assert not page.locator("mjx-merror").count()


def test_audio_loads_on_demand_and_plays_at_one_gain(site, page, hear):
    loaded = []
    page.on("request", lambda request: loaded.append(request.url))
    page.goto((site / "guso/benchmark.html").as_uri())
    player = page.locator("lossbench-player")
    assert player.locator("#clips button").count() == 7
    assert not [url for url in loaded if re.search(r"clips/.*\.js", url)]
    names = "Play", "reference", "drums", "bass", "other"
    mixture, *stems = (hear(player.get_by_role("button", name=k, exact=True).click) for k in names)
    assert abs(mixture - sum(stems)).max() < 1e-3 < mixture.max()
    assert [url for url in loaded if re.search(r"clips/.*\.js", url)]
    assert (
        player.locator("img").evaluate("img => img.decode().then(() => img.naturalHeight)") == 200
    )


def test_the_slider_moves_the_sound_and_every_loss(site, is_whole, page, hear):
    page.goto((site / "start/hearing.html").as_uri())
    box = page.locator("lossbench-slider")
    slider, bars = box.get_by_label("Amount"), box.locator(".lb-bars div")
    slider.fill("0")
    clean = hear(box.get_by_role("button", name="Play").click)
    for place, level in ("2", -20), ("3", -10):
        damaged = hear(lambda place=place: slider.fill(place))
        assert damaged == pytest.approx((1 - 10 ** (level / 20)) * clean, abs=1e-3)
        read = dict(text.split("\n") for text in bars.all_inner_texts())
        assert read["l2_time"] == f"−{-level} dB" and read["sisdr_time"] == "deaf"
    assert len(read) > 25 if is_whole else len(read) == 3
    flipped = hear(box.get_by_role("button", name="polarity").click)
    assert flipped == pytest.approx(-clean, abs=1e-3)


def test_every_page_fits_a_phone(site, page):
    page.set_viewport_size({"width": 360, "height": 700})
    wide = []
    for path in chapters(site):
        page.goto(path.as_uri())
        spill = """[document.documentElement, ...document.querySelectorAll('[data-content]')]
            .filter((x) => x.matches('html') || x.shadowRoot)
            .some((x) => x.scrollWidth > x.clientWidth + 1 || x.clientWidth > 360)"""
        wide += [path.name] * page.evaluate(spill)
    assert not wide


def test_a_phone_shows_every_finding_and_says_where_a_formula_goes_on(site, page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto((site / "claims.html").as_uri())
    findings = page.locator("td[data-title='We found']").all()
    assert len(findings) == 5
    assert all((box := x.bounding_box())["x"] + box["width"] <= 360 for x in findings)
    page.goto((site / "reference/losses.html").as_uri())
    page.locator("div.math.lb-scrolls").first.wait_for()


def test_the_short_paths_widest_tables_fit_a_desktop(site, page):
    page.goto((site / "listeners/agreement.html").as_uri())
    spills = page.locator(".lb-table").evaluate_all(
        "all => all.map((x) => x.scrollWidth - x.clientWidth)"
    )
    assert spills and max(spills) <= 1


@pytest.mark.parametrize("name", ["guso/benchmark", "start/listening_test", "start/hearing"])
def test_text_is_light_on_dark_in_dark_mode(site, page, name):
    page.emulate_media(color_scheme="dark")
    page.goto((site / f"{name}.html").as_uri())

    def brightness(target, style):
        colour = target.evaluate(f"x => getComputedStyle(x).{style}")
        return sum(map(float, re.findall(r"[\d.]+", colour)[:3])) / 3

    assert brightness(page.locator("body"), "backgroundColor") < 60
    texts = page.locator("#play, .lb-table td, .lb-bars span, #rows output").all()[:12]
    assert texts and min(brightness(each, "color") for each in texts) > 150


def test_every_figure_has_a_caption_and_alt_text(site, is_whole):
    count = 0
    for path in chapters(site):
        text = path.read_text()
        assert "_images/" not in text, path.name
        for figure in re.findall(r'(?s)<figure class="lb-figure.*?</figure>', text):
            assert re.search(r'alt="[^"]{20}', figure) and "<figcaption>" in figure, path.name
            count += 1
    assert count > (20 if is_whole else 10)


def test_the_leaderboard_sorts_and_plays_the_row_that_is_clicked(site, page, hear):
    page.goto((site / "leaderboard.html").as_uri())
    board = page.locator("lossbench-leaderboard")

    def column(place):
        cells = board.locator(f"tbody td:nth-of-type({place})").all_inner_texts()
        return [float(text.replace("−", "-")) for text in cells if text]

    assert len(sdr := column(1)) > 18 and sdr == sorted(sdr, reverse=True)
    board.get_by_role("button", name="Holes").click()
    assert column(5) == sorted(column(5)) and column(1) != sdr
    board.get_by_role("button", name="Speech", exact=True).click()
    assert len(speech := column(3)) > 5 and speech == sorted(speech, reverse=True)
    board.get_by_role("button", name="Speech", exact=True).click()
    assert column(3) == speech[::-1] and board.locator("tbody td:nth-of-type(3)").first.inner_text()
    assert board.locator("tbody button").count() == 11
    one, other = (
        hear(board.get_by_role("button", name=f"{k} on music (jUMX)").click)
        for k in ("l1_time", "l2_mask")
    )
    assert abs(one - other).max() > 1e-3
    assert (
        board.locator("#heard")
        .inner_text()
        .startswith("l2_mask on music (jUMX): vocals, with an SDR of")
    )
    board.locator("tbody tr").first.scroll_into_view_if_needed()
    pause = board.get_by_role("button", name="Pause").bounding_box()
    assert 0 < pause["y"] < page.viewport_size["height"] - pause["height"]
    assert board.locator("#scroll").evaluate("(x) => x.scrollWidth <= x.clientWidth + 1")
    board.get_by_role("button", name="Show intervals").click()
    assert "[" in board.locator("tbody td:nth-of-type(3)").first.inner_text()


def test_the_scorecard_opens_with_five_works_and_its_links_land_on_sections(site, page):
    page.goto((site / "claims.html").as_uri())
    assert page.locator("article tbody tr:visible").count() == 5
    page.locator("article summary").first.click()
    assert page.locator("article tbody tr:visible").count() == 9
    links = page.locator("article tbody a:not(.glossary-term)")
    places = links.evaluate_all("all => all.map((x) => x.getAttribute('href'))")
    assert len(places) > 200
    for name, anchor in {tuple(place.split("#")) for place in places}:
        assert f'id="{anchor}"' in (site / name).read_text()


def first_result(site, page, query):
    page.goto(f"{(site / 'search.html').as_uri()}?q={quote(query)}")
    return page.locator("ul.search li").first


def test_a_search_for_a_loss_finds_it_first(site, page):
    catalogue = (site / "reference/losses.html").read_text()
    assert not [k for k in losses.names(unlisted=True) if f'id="loss-{k}"' not in catalogue]
    for name in "l2_freq", "si_snr", "psa", "similarity", "adversarial_pit":
        link = first_result(site, page, name).locator("a")
        assert link.get_attribute("href") == f"reference/losses.html#loss-{name}"
    link.click()
    assert page.locator(":target").inner_text() == name


def test_a_search_for_a_term_shows_its_definition(site, page):
    for query, words in {
        "SDR": "the energy of the true source over that of the error",
        "PSA": "The phase-sensitive approximation",
        "interference": "Sound from other sources",
        "spectral holes": "A patch of time and frequency",
    }.items():
        result = first_result(site, page, query)
        assert "glossary.html#term-" in result.locator("a").get_attribute("href")
        assert words in result.inner_text()


def test_copy_gives_an_example_without_its_prompts_and_output(site, page):
    page.add_init_script(
        "addEventListener('copy', () => { window.copied = document.activeElement.value })"
    )
    page.goto((site / "reference/api_core.html").as_uri())
    block = page.locator("div.highlight", has_text="6.0206")
    block.hover()
    block.locator(".copybtn").click()
    code = page.evaluate("window.copied")
    assert code.startswith("import torch\n") and "6.0206" not in code
    exec(code, {})
