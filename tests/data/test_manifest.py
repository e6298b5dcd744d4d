"""A CSV file that lists a corpus, and sources that patterns group."""

from pathlib import Path

import pytest
import torch

from lossbench import audio, compare, data
from lossbench.training import Run, folders

HEAD = ["item", "source", "path", "channel", "group"]


@pytest.fixture
def rows():
    """Sixteen clips of eight singers, with the band on the left and the voice on the right."""
    found = []
    for k in range(16):
        audio.write(f"d/é {k:02}.wav", 0.1 * torch.randn(2, 9000), 16000)
        for source, channel in ("Vocals", "1"), ("band", "left"):
            found.append([f"clip {k}", source, f"d/é {k:02}.wav", channel, f"singer {k % 8}"])
    return found


def save(rows, head=HEAD, delimiter=",", ending="\n", start=""):
    text = start + "".join(delimiter.join(row) + ending for row in [head, *rows])
    Path("list.csv").write_bytes(text.encode())


def run():
    task = folders.task("list.csv", None)
    return Run(preset="smoke", **folders.corpus("list.csv", task))


def test_channels_are_sources_and_groups_are_held_out_and_resampled(rows):
    save(rows)
    corpus = run().open_corpus()
    singers = [{int(x.name[5:]) % 8 for x in corpus.songs(k)} for k in ("train", "valid", "test")]
    assert list(map(len, singers)) == [5, 1, 2] and len(set.union(*singers)) == 8
    name, _, sources = next(corpus.examples("test"))
    assert corpus.sources == ("vocals", "band")
    assert sources[:, 0].equal(audio.read(f"d/é {int(name[5:]):02}.wav")[0].flip(0))
    table = compare("l1_time", data="list.csv", preset="smoke").table
    assert table.shared.shape == (4, 2) and table.folds == 1 and "equaliser" in table
    with pytest.raises(ValueError, match="keeps its own splits"):
        run().but(folds=2)


def test_it_has_one_key_however_it_was_saved_and_another_after_an_edit(rows):
    save(rows)
    key = run().key
    resaved = [[f'"{x}"' for x in row] + [""] for row in reversed(rows)] + [[""] * 6]
    for row in resaved:
        row[2], row[3] = (
            row[2].replace("/", "\\").replace("é", "e\u0301"),
            row[3].replace("1", "1,0"),
        )
    resaved[0][4] = resaved[0][4].replace("singer ", "Singer\N{NO-BREAK SPACE}")
    save(resaved, [*map(str.title, HEAD), "Notes"], ";", "\r\n", "\ufeffsep=;\r\n")
    assert run().key == key
    audio.write("d/é 00.wav", 0.1 * torch.randn(2, 9000), 16000)
    assert run().key != key


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (["clip 0", "band", "d/gone.wav", "", ""], "line 34: .*gone.wav is not a file"),
        (["clip 0", "band", "d/é 00.wav", "2", ""], "the channels 0 to 1; got '2'"),
        (["clip 0", "band", "d/é 00.wav", "0", ""], "one item has the same audio twice"),
        (["clip 0", "band", "d/é 02.wav", "0", ""], "the same audio is in train and in test"),
        (["clip 0", "band", "d/é 00.wav", "", "x"], "lines 2 and 34: the item clip 0 is in the gr"),
        (["new", "band", "d/é 00.wav", "", ""], "the item new has no vocals"),
        (["", "band", "d/é 00.wav", "", ""], "line 34: the item is empty"),
    ],
)
def test_a_fault_is_named_with_its_line(rows, row, words):
    save([*rows, row])
    with pytest.raises(ValueError, match=words):
        run()


def test_a_given_split_holds_for_a_whole_group(rows):
    splits = {0: "Test", 2: "dev"}
    save([[*row, splits.get(k, "")] for k, row in enumerate(rows)], [*HEAD, "split"])
    assert [x.name for x in run().open_corpus().songs("test")] == ["clip 0", "clip 8"]
    splits[16] = "train"
    save([[*row, splits.get(k, "")] for k, row in enumerate(rows)], [*HEAD, "split"])
    with pytest.raises(ValueError, match="singer 0 is in the splits test and train"):
        run()


@pytest.mark.parametrize(
    ("names", "label"), [(("s1", "s2"), "SI-SNRi"), (("clean", "noise"), "SI-SNRi")]
)
def test_its_sources_names_choose_the_task(rows, names, label):
    save([[row[0], names[k % 2], *row[2:]] for k, row in enumerate(rows)])
    table = compare("l1_time", data="list.csv", preset="smoke").table
    assert table.first.run.objective == ("pit" if "s1" in names else "enhancement")
    assert table.label == label and table.control


def test_patterns_group_stems_and_leave_out_the_master():
    waves = {}
    for k, song in enumerate(["1.Red", "2.Green", "3.Blue", "4.Grey"]):
        stems = ["MAIN VOX", f"bg vox {k}", f"SYNTH{k}", f"{song[2:]} noises"]
        waves[song] = 0.1 * torch.randn(4, 1, 9000)
        for name, wave in zip([*stems, "Master"], [*waves[song], waves[song].sum(0)], strict=True):
            audio.write(f"d/{song}/{song}_Stem_{name}.wav", wave, 16000)
    settings = folders.corpus({"path": "d", "sources": "vocals=*VOX*|*lead voice*, rest"}, "music")
    run = Run(preset="smoke", **settings)
    name, _, sources = next(run.open_corpus().examples("test"))
    assert list(run.model_config()["sources"]) == ["vocals", "rest"]
    assert torch.allclose(sources, waves[name].unflatten(0, (2, 2)).sum(1), atol=1e-6)
    with pytest.raises(ValueError, match=r"No stem fits \*bass\*"):
        data.load("stems", "d", sources=["bass=*bass*", "rest"])
