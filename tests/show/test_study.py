import os

import pytest

from lossbench import show


@pytest.mark.parametrize("seeds", ["0,1,2", "0, 1, 2", "[0, 1, 2]", [0, 1, 2], ["0", 1, 2.0, 2]])
def test_a_list_may_be_written_in_any_usual_way(seeds):
    assert show.Study(seeds=seeds).seeds == [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("preset", "gpu", "smoke, cpu, paper"),
        ("losses", "l2_freq,l2_frq", "Did you mean 'l2_freq'"),
        ("losses", 3, "l1_mask"),
        ("seeds", "a,b", "whole number"),
        ("seeds", 1.5, "whole number"),
        ("seeds", "", "empty"),
        ("steps", 0, "at least 1"),
        ("learning_rates", -1, "number"),
        ("retrain", "maybe", "true, false"),
        ("device", "tpu", "auto"),
        ("jobs", "all", "whole number"),
        ("data", 5, "folder"),
        ("data", "nowhere", "is not a folder"),
    ],
)
def test_a_bad_parameter_is_named_with_its_choices(name, value, words):
    with pytest.raises(ValueError, match=words) as error:
        show.Study(**{name: value})
    assert name in str(error.value)


def test_the_search_chooses_by_validation_not_by_test():
    study = show.Study()
    searched, tuned = study.search(study.losses), study.tuned(study.losses)
    for name, tried in searched.items():
        assert tuned[name] == max(tried, key=lambda each: max(each.validation["sdr"])).run


def test_without_the_songs_it_falls_back_to_synthetic_ones_and_says_so():
    study = show.Study()
    assert "synthetic song, as the real songs could not be" in study.credit(study.excerpt())


def test_data_may_name_the_mini_corpus_without_orphaning_its_records(mini, monkeypatch):
    folder = os.environ["LOSSBENCH_DATA"]
    monkeypatch.setenv("LOSSBENCH_DATA", "")
    study = show.Study(data=folder)
    assert study.base == show.Study().base and "MedleyDB" in study.credit(study.excerpt())


def test_text_in_a_table_stays_text():
    page = show.grid([{"<i>": "<script>"}], "<u>").data
    assert not any(tag in page for tag in ("<i>", "<script>", "<u>")) and "&lt;script&gt;" in page
