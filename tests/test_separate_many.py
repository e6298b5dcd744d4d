"""`lossbench separate` on several files, or on a folder."""

from pathlib import Path

import pytest
import torch

from lossbench import audio, models
from lossbench.cli import main


@pytest.fixture
def separate():
    models.save(models.build("jumx", preset="smoke", sources=["A$AP #1", "rest"]), "model")
    return lambda *given, out="out": main(["separate", *given, "--model", "model", "--out", out])


def recordings(*names):
    """Each has a length of its own, by which its stems are recognised."""
    for k, name in enumerate(names):
        audio.write(name, 0.1 * torch.randn(900 + k), 8000)


def folders(out="out"):
    """Each folder of stems, and the number of the recording that it holds."""
    found = Path(out).rglob("A$AP #1.wav")
    return {x.parent.relative_to(out).as_posix(): audio.info(x).length - 900 for x in found}


def test_one_file_has_no_folder_of_its_own_and_several_do(separate):
    recordings("a.wav", "b.1.flac")
    assert separate("a.wav", out="one") == 0 and folders("one") == {".": 0}
    assert separate("a.wav", "b.1.flac", "./a.wav") == 0 and folders() == {"a": 0, "b.1": 1}
    total = sum(audio.read(path)[0] for path in Path("out/b.1").iterdir())
    torch.testing.assert_close(total, audio.read("b.1.flac")[0], atol=1e-5, rtol=0)


def test_a_folder_keeps_its_subfolders_and_what_is_passed_over_is_named(separate, capsys):
    recordings("in/a.WAV", "in/disc 2/a.wav", "in/.hidden.wav")
    Path("in/cover.jpg").touch()
    Path("in/disc 2/back").symlink_to("..")
    assert separate("in") == 0 and folders() == {"a": 0, "disc 2/a": 1}
    assert "passed over in/cover.jpg." in capsys.readouterr().err


def test_files_of_one_name_never_share_a_folder(separate):
    names = "x/mixture.wav", "y/mixture.wav", "a.wav", "A.flac", "dots.wav"
    recordings(*names)
    Path("dots.wav").rename("...wav")
    assert separate(*names[:4], "...wav", "--overwrite") == 0
    assert folders() == {"x/mixture": 0, "y/mixture": 1, "a_wav": 2, "A_flac": 3, "...wav": 4}


def test_a_bad_file_does_not_stop_the_rest(separate, capsys):
    recordings("in/a.wav", "in/d.wav", "in/e.wav")
    Path("in/b.mp3").write_text("Not a song.")
    Path("in/c.wav").symlink_to("gone.wav")
    audio.write("out/d/rest.wav", torch.ones(5), 8000)
    assert separate("in") == 1 and folders() == {"a": 0, "e": 2}
    bad, link, taken, summary = capsys.readouterr().err.splitlines()
    assert "b.mp3 is not audio" in bad and "c.wav" in link and "rest.wav exists" in taken
    assert "2 of 5" in summary and audio.info("out/d/rest.wav").length == 5
    assert sorted(x.name for x in Path("out").iterdir()) == ["a", "d", "e"]


@pytest.mark.parametrize("out", ["in", "in/stems"])
def test_stems_inside_the_folder_are_not_separated_again(separate, out):
    recordings("in/a.wav", "in/b.wav", "in/b.flac")
    for _ in range(2):
        assert separate("in", "--overwrite", out=out) == 0
        assert folders(out) == {"a": 0, "b_wav": 1, "b_flac": 2}


def test_a_folder_without_audio_says_what_it_holds(separate, capsys):
    Path("in").mkdir()
    Path("in/notes.txt").touch()
    assert separate("in") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "notes.txt" in line and "no audio" in line


def test_stems_go_to_a_folder_of_that_name_and_blending_mixes_the_input_back_in(separate):
    recordings("a.wav")
    assert main(["separate", "a.wav", "--model", "model"]) == 0
    assert separate("a.wav", "--blend", "0.2") == 0
    mixture, plain, blended = (
        audio.read(x)[0] for x in ("a.wav", "stems/rest.wav", "out/rest.wav")
    )
    torch.testing.assert_close(blended, 0.8 * plain + 0.1 * mixture, atol=1e-6, rtol=0)
    assert separate("a.wav", "--blend", "1.5", out="bad") == 1 and not Path("bad").exists()
