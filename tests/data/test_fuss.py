import numpy as np
import pytest
import torch

from lossbench import data


@pytest.mark.parametrize(("name", "folder"), [("fuss", "ssdata"), ("fuss_reverb", "ssdata_reverb")])
def test_an_edition_is_recognised_and_read_with_its_background(fuss, name, folder):
    root = fuss(folder)
    assert data.identify(root, "universal") == data.identify(root.parent, "universal") == name
    corpus = data.load(name, root.parent, sample_rate=8000)
    for count, example in enumerate(corpus.examples("valid"), 1):
        assert example.sources.any(-1)[:, 0].tolist() == [k < count for k in range(4)]
        assert torch.fft.rfft(example.sources[0, 0]).abs().argmax() == 500
        torch.testing.assert_close(example.sources.sum(0), example.mixture)
    assert count == 3 and example.name == "example0002"
    for seconds in 0.5, 2:
        assert corpus.batch(np.random.default_rng(0), 3, seconds).shape == (3, 4, 1, 8000 * seconds)


def test_one_edition_is_not_taken_for_the_other(fuss):
    with pytest.raises(ValueError, match="Expected ssdata_reverb in"):
        data.load("fuss_reverb", fuss("ssdata"))


def test_a_list_saved_on_windows_reads_the_same(fuss):
    path = (root := fuss()) / "eval_example_list.txt"
    expected = data.load("fuss_reverb", root).items("test")
    path.write_text(path.read_text() + "\n", "utf-8-sig", newline="\r\n")
    assert data.load("fuss_reverb", root).items("test") == expected


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("\t", " ", "with tabs"), ("foreground1", "foreground7", "foreground7_sound.wav, which is")],
)
def test_a_damaged_list_is_named(fuss, old, new, words):
    path = (root := fuss()) / "eval_example_list.txt"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"eval_example_list.txt.*{words}"):
        data.load("fuss_reverb", root).items("test")
