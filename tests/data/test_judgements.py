"""Every judgement here is made up."""

from pathlib import Path

import pytest

from lossbench.data.judgements import read_judgements


def answers(*cells):
    Path("a.wav").touch()
    rows = "".join(f"a.wav;a.wav;{cell}\n" for cell in cells)
    Path("j.csv").write_text(f"reference;test;different\n{rows}" * 2)  # two files, joined
    return [each.different for each in read_judgements("j.csv")]


def test_an_answer_may_be_typed_in_any_usual_way():
    assert answers("1.00", "1,0", "+1", "TRUE", "Y") == [True] * 10
    assert answers("0.00", "0,000", "-0", "Same", "n") == [False] * 10


@pytest.mark.parametrize("cell", ["0.5", "2", "", "nan"])
def test_any_other_answer_is_named_by_its_line(cell):
    with pytest.raises(ValueError, match=r"j\.csv, line 3: different is 1 or 0"):
        answers("1", cell)


def test_a_path_from_windows_or_a_mac_finds_its_file():
    Path("clips").mkdir()
    (clip := Path("clips/Cafe\u0301.wav")).touch()
    text = "reference,test,different\rclips\\Café.wav,clips/Café.wav,1"
    Path("j.csv").write_bytes(text.encode())
    ((reference, test, _),) = read_judgements("j.csv")
    assert reference.samefile(clip) and test.samefile(clip)
