"""The benchmark's loss curves, from its shipped records."""

from pathlib import Path

import numpy as np
import pytest

from lossbench import show
from lossbench.show.picker import pick_curves


def read_off(line):
    """A line's last value, by the labels on its chart's axis."""
    labels = line.locator("xpath=..").locator(".lb-value")
    heights = labels.evaluate_all("all => all.map((x) => +x.getAttribute('y'))")
    values = [float(text.replace("−", "-")) for text in labels.all_text_contents()]
    height = float(line.get_attribute("points").rpartition(",")[2])
    return pytest.approx(np.interp(height, heights[::-1], values[::-1]), abs=np.ptp(values) / 1000)


def test_the_arrow_keys_pick_out_each_loss_on_a_phone(page):
    table = show.Table.load("guso")
    best_first = table.ranked()
    html = pick_curves(table, against=best_first[0]).data
    turning = "<script>turned = false; document.onkeydown = () => turned = true</script>"
    (path := Path("page.html").resolve()).write_text(f'<meta charset="utf-8">{html}{turning}')
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(path.as_uri())
    page.keyboard.press("Tab")
    page.evaluate("turned = false")
    assert len(best_first) == 18
    for name in best_first:
        titles = page.locator(".lb-title:visible").all_text_contents()
        assert titles == [f"{name}: training loss", f"{name}: validation SDR (dB)"]
        scores = [record.validation["sdr"][-1] for record in table[name]]
        assert np.mean(scores) == read_off(page.locator(".lb-picked:visible"))
        runs = page.locator(".lb-run:visible")
        assert runs.count() == 6 and table[name][0].curves["separator"][-1] == read_off(runs.first)
        page.keyboard.press("ArrowRight")
    assert not page.evaluate("turned") and page.evaluate("document.body.scrollWidth") <= 360
    grey = page.locator(".lb-other title").all_text_contents()
    assert [text.partition(":")[0] for text in grey] == best_first
