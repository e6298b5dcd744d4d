"""Every page at the paper preset, on a miniature folder in its official corpus's layout."""

import re
import shutil
from pathlib import Path

import pytest

from lossbench._core.files import ROOT
from lossbench.training import Record

SMALL = dict(seeds=0, steps=1, batch_size=1)
TWO = SMALL | dict(batch_size=2)  # to split into a supervised and an unsupervised example
MUSDB, FUSS, WSJ = "MUSDB18-HQ", "FUSS", "WSJ0-[23]mix"
# Each work's pages share a folder of runs, as a reader's would.
WORKS = {
    "guso": {
        "start/first_comparison": dict(seeds=0, steps=1),
        "guso/benchmark": SMALL | dict(losses="l2_freq,l2_time"),
        "guso/travel": SMALL | dict(losses="l1_time", settings="jumx"),
        "guso/stereo": SMALL | dict(losses="l2_freq,l2_time"),
        "guso/ablations": SMALL | dict(losses="log_l1_freq"),
    },
    "mir1k": {
        "mir1k/benchmark": SMALL | dict(losses="l2_freq,l2_time"),
        "listeners/finetuned": SMALL,
    },
    "dial": {"listeners/dial": SMALL | dict(holes="0,1")},
    "dial_events": {"listeners/dial_events": SMALL | dict(holes="0,1")},
    "own_loss": {"start/own_loss": SMALL},
    "beyond": {"guso/beyond": SMALL, "guso/architecture": SMALL},
    "adversarial_pit": {
        "adversarial_pit/benchmark": SMALL,
        "adversarial_pit/finetuned": SMALL | dict(discriminators="ctx_wave"),
        "adversarial_pit/ablations": SMALL,
        "adversarial_pit/holes": {},
    },
    "mixit": {"mixit/benchmark": TWO, "mixit/spare_outputs": TWO},
    "speech": {
        "mixit/supervision": SMALL | dict(batch_size=10, accumulate=10),
    },
    "libri": {"mixit/ablations": TWO | dict(sample_rate=16000)},
    "recordings": {"mixit/own_recordings": dict(steps=1, batch_size=1)},
    "svoice": {
        "svoice/benchmark": SMALL,
        "svoice/switches": SMALL,
        "svoice/speakers": SMALL | dict(most=3),
        "svoice/variations": SMALL | dict(kernels="8,16", speakers=2),
    },
    "svoice_music": {"svoice/music": SMALL},
    "ssgan": {"ssgan/benchmark": SMALL, "ssgan/vocals": SMALL},
}


def test_every_page_that_takes_data_is_listed():
    scripts = (ROOT / "book").glob("*/*.py")
    texts = {f"{path.parent.name}/{path.stem}": path.read_text() for path in scripts}
    taking = {k for k, text in texts.items() if "\ndata = " in text and "\npreset = " in text}
    assert taking == {page for pages in WORKS.values() for page in pages}


@pytest.mark.slow
@pytest.mark.parametrize("work", [x for x in WORKS if x != "mir1k"])  # it downloads the CC0 songs
def test_the_pages_train_score_and_draw(work, run, musdb, fuss, wsj, two_mix, request):
    data, corpus = {
        "adversarial_pit": lambda: (fuss(), FUSS),
        "dial_events": lambda: (fuss(), FUSS),
        "mixit": lambda: (fuss("ssdata"), FUSS),
        "speech": lambda: (two_mix("wsj0_2mix"), WSJ),
        "libri": lambda: (two_mix("libri2mix"), "Libri2Mix"),
        "recordings": lambda: (request.getfixturevalue("recordings"), "recordings"),
        "svoice": lambda: (wsj("wsj0_2mix") and wsj("wsj0_3mix"), WSJ),
        "ssgan": lambda: (request.getfixturevalue("dsd"), "DSD100"),
    }.get(work, lambda: (musdb("musdb18hq"), MUSDB))()
    if work == "beyond":  # which holds a training song back
        shutil.copytree(data / "test/A - B", data / "train/C - D")
    for page, parameters in WORKS[work].items():
        if page == "svoice/variations":
            parameters = parameters | {name: str(wsj(name)) for name in ("wham", "whamr")}
        text = run(page, preset="paper", data=str(data), **parameters)
        assert re.search(f"paper preset, on only [^.]*{corpus}", text), page
        assert "<table" in text, page
    records = [Record.load(path) for path in Path("runs").glob("*.json")]
    records = [each for each in records if each.run.data]  # not a page's short demonstration
    trained = [each for each in records if each.parameters]
    assert trained and {each.run.preset for each in records} == {"paper"}
    assert all(each.validation["step"] == [1] and not each.skipped_steps for each in trained)
