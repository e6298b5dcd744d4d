import html
import inspect
import json
import re
import symtable
from pathlib import Path

import jupytext
import nbformat
import papermill
import pytest

from lossbench import audio, show
from lossbench._core.files import ROOT, SHIPPED
from lossbench.cli import main
from lossbench.papers import evidence

BOOK = ROOT / "book"
PAGES = {
    p.with_suffix("")
    for p in BOOK.rglob("*.*py*")
    if p.is_file() and "/." not in p.relative_to(ROOT).as_posix()
}


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_each_pair_is_in_step_and_starts_with_its_parameters(page):
    script, notebook = jupytext.read(f"{page}.py"), nbformat.read(f"{page}.ipynb", 4)
    one, other = ([(c.source, c.metadata.get("tags")) for c in n.cells] for n in (script, notebook))
    assert one == other, "run: make notebooks"
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert "parameters" in code[0].metadata.tags and not any(cell.outputs for cell in code)


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_no_later_cell_rebinds_a_name_that_the_study_reads(page):
    """Otherwise a reader who ran the study's cell again would get another study."""
    code = [x.source for x in jupytext.read(f"{page}.py").cells if x.cell_type == "code"]
    for index in (k for k, cell in enumerate(code) if "Study.of(globals()" in cell):
        later = symtable.symtable("\n".join(code[index + 1 :]), page.name, "exec").get_symbols()
        bound = {each.get_name() for each in later if each.is_assigned()}
        assert not bound & inspect.signature(show.Study).parameters.keys()


@pytest.mark.parametrize(
    ("page", "name", "words"),
    [
        ("guso/benchmark", "seed", r"'seed'\. Did you mean 'seeds'"),
        ("guso/architecture", "folds", "Unknown parameter 'folds'"),  # which the page fixes
        ("guso/beyond", "losses", "Unknown parameter 'losses'"),
    ],
)
def test_a_parameter_that_would_be_ignored_stops_the_notebook_at_once(run, page, name, words):
    with pytest.raises(papermill.PapermillExecutionError, match=words):
        run(page, **{name: 3})
    assert not Path("runs").exists()


def run_in_one_kernel(pages):
    """Each page's outputs as text, by the address of their section. Sharing a kernel saves
    importing torch for every page."""
    cells, owners = [], []
    for page, parameters in pages.items():
        notebook, heading = nbformat.read(BOOK / f"{page}.ipynb", 4), ""
        sources = [("%reset -f", "")]
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                heading = [heading, *re.findall(r"(?m)^## (.*)", cell.source)][-1]
                continue
            sources.append((cell.source, heading.replace(" ", "-").replace("`", "")))
        sources.insert(2, ("\n".join(f"{k} = {v!r}" for k, v in parameters.items()), ""))
        cells += [nbformat.v4.new_code_cell(source) for source, _ in sources]
        owners += [f"{page}.ipynb#{section}" for _, section in sources]
    joined = nbformat.v4.new_notebook(cells=cells, metadata=notebook.metadata)
    joined = papermill.execute_notebook(joined, None, progress_bar=False)
    shown = dict.fromkeys(owners, "")
    for place, cell in zip(owners, joined.cells, strict=True):
        assert not [x.text for x in cell.outputs if x.get("name") == "stderr"], place
        shown[place] += html.unescape(json.dumps(cell.outputs, ensure_ascii=False))
    return shown


def test_the_notebooks_make_the_shipped_tables_from_the_records_and_show_every_claim():
    """There are no real songs here, so a run that lacked its record would fail."""
    expected = {
        "the real songs could not be fetched": """guso/benchmark guso/ablations guso/stereo
            guso/beyond listeners/dial mir1k/benchmark listeners/finetuned""",
        "the real recordings could not be fetched": """guso/travel listeners/dial_events
            adversarial_pit/benchmark adversarial_pit/ablations adversarial_pit/finetuned
            adversarial_pit/holes mixit/benchmark mixit/supervision""",
        "cpu preset": """guso/architecture ssgan/benchmark ssgan/vocals mixit/ablations
            mixit/spare_outputs""",
        "could not be fetched": """svoice/benchmark svoice/switches svoice/speakers
            svoice/variations svoice/music""",
        "Rank correlations": "listeners/agreement",
        "lossbench-leaderboard": "leaderboard",
        "18 runs in 3 folds": "reference/verdicts",
    }
    words = {page: text for text, pages in expected.items() for page in pages.split()}
    shown = run_in_one_kernel({page: {} for page in words} | {"reference/verdicts": {"pairs": 2}})
    said = {page: "".join(v for k, v in shown.items() if k.startswith(page)) for page in words}
    assert not [page for page, text in words.items() if text not in said[page]]
    made, shipped = (
        {path.relative_to(folder): path.read_text() for path in folder.rglob("*.json")}
        for folder in (Path("runs/tables"), SHIPPED / "results/tables")
    )
    assert made == shipped

    # The scorecard and the advice link each claim to a section that shows its very figure.
    plain = {place: re.sub(r"<[^>]*>", "", text) for place, text in shown.items()}
    rows = {words: f"{words}{judged.size}" for words, (_, judged) in evidence.every().items()}
    assert not [k for k, row in rows.items() if row not in plain.get(evidence.section(k), "")]


@pytest.mark.slow
def test_chosen_losses_and_seeds_train_on_the_real_songs(run, mini):
    text = run("guso/benchmark", losses="l2_freq,psa", seeds=7, steps=10, learning_rates=0.003)
    assert "9 real test songs, with 3 runs in 3 folds" in text and "lossbench-player" in text
    assert len(list(Path("runs").glob("*-s2[123]-*.json"))) == 6


@pytest.mark.parametrize(
    ("pit", "name", "weight"),
    [(False, "ctx_mask+inst_wave", 0), (0.5, "ctx_mask+inst_wave+pit", 0.5)],
)
@pytest.mark.slow
def test_the_adversarial_loss_is_set_by_parameters(run, pit, name, weight):
    chosen = dict(discriminators="inst_wave,ctx_mask", replace=1, conditioned=False, pit=pit)
    run("adversarial_pit/benchmark", preset="smoke", **chosen)
    table = show.Table.load("adversarial_pit", "runs")
    assert table.trained == [name, "pit"]
    assert table[name][0].run.objective_options == dict(
        discriminators=["ctx_mask", "inst_wave"],
        replace=1,
        conditioned=False,
        gan="hinge",
        pit=weight,
        ignore_silent=True,
        pace=8 if weight else 64,
    )


@pytest.mark.slow
def test_svoice_is_set_by_parameters(run):
    chosen = dict(speakers=3, gating=False, multi_scale=False, identity=0.5, kernel=16)
    run("svoice/benchmark", preset="smoke", **chosen)
    table = show.Table.load("svoice", "runs")
    assert table.trained == ["svoice-gating-multiloss", "dprnn"]
    (record,) = table[table.trained[0]]
    assert record.run.model_options == dict(outputs=3, gating=False, kernel=16)
    assert record.run.objective_options == dict(scales="last", identity=0.5)
    assert record.scores.values["si_snr_i"].shape == (12, 3)


def test_own_recordings_become_a_model_that_separates_and_is_never_overwritten(run, recordings):
    given = dict(data=str(recordings), out="mine.safetensors", steps=6)
    assert "lossbench separate" in run("mixit/own_recordings", **given)
    assert main(["separate", f"{recordings}/e.mp3", "--model", given["out"], "--out", "stems"]) == 0
    stems = [audio.read(path)[0] for path in Path("stems").glob("*.wav")]
    assert len(stems) == 8 and (sum(stems) - audio.read(recordings / "e.mp3")[0]).abs().max() < 1e-4
    before = Path(given["out"]).read_bytes()
    (recordings / "a.wav").unlink()  # another corpus, so another model
    with pytest.raises(papermill.PapermillExecutionError, match=r"mine\.safetensors exists"):
        run("mixit/own_recordings", **given)
    assert Path(given["out"]).read_bytes() == before


def test_the_blind_test_plays_no_song_that_its_models_trained_on(run, mini):
    text = run("start/listening_test", losses="l2_freq")
    corpus = show.Table.load("guso")["l2_freq"][0].run.open_corpus()
    heard = {k: [x.name for x in corpus.songs(k) if x.name in text] for k in ("train", "test")}
    assert not heard["train"] and len(heard["test"]) == 3


def test_building_never_replaces_what_is_not_its_own(capsys):
    for name in "book", "_build":
        Path(f"in{name}", name).mkdir(parents=True)
        assert main(["book", f"in{name}"]) == 1
        assert f"{name} exists" in capsys.readouterr().err


def test_the_ratings_page_ranks_what_listeners_said(run):
    """The ratings are made up for this test."""
    lines = ["format,test,listener,name,trial,condition,rating"]
    for k, (hidden, good) in enumerate([(100, 70), (95, 80), (100, 75), (40, 0)]):
        given = {"hidden reference": hidden, "anchor": 5, "<good>": good, "$bad_$": 30 + k}
        lines += [f"1,t,who{k},,one,{name},{rating}" for name, rating in given.items()]
    Path("a.csv").write_text("\n".join(lines))
    text = run("start/ratings", data=".")
    assert "3 of the 4 listeners" in text and "image/png" in text
    assert "&lt;good&gt; sounds closer than $bad_$</td><td>+44.0" in text and "<b>holds" in text
