"""Folders of songs, as people, their programs and the public corpora leave them."""

import json
import os
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from lossbench import data
from lossbench._core.errors import InputError
from lossbench.cli import main
from lossbench.training import Record, Run, folders

TESTS = Path(__file__).parents[1]
LAYOUTS = runpy.run_path(str(TESTS / "layouts.py"))
RATE, FOUR, put, sound, songs, files = map(
    LAYOUTS.get, ["RATE", "FOUR", "put", "sound", "songs", "files"]
)


@pytest.fixture
def read(capsys):
    """Reads a folder as a study does. Gives {song: {source: [channel, time]}}, and the line."""

    def read(root="mine", channels=1, **options):
        found = folders.corpus({"path": str(root)} | options, "music")
        shape = dict(sample_rate=RATE, channels=channels)
        corpus = data.load(found["corpus"], root, **shape, **found["corpus_options"])
        examples = [x for split in ("train", "valid", "test") for x in corpus.examples(split)]
        for each in examples:
            assert torch.equal(each.mixture, each.sources.sum(0))
        (line,) = capsys.readouterr().out.splitlines()
        waves = ((x.name, zip(corpus.sources, x.sources.numpy(), strict=True)) for x in examples)
        return {name: dict(pairs) for name, pairs in waves}, line

    return read


def assert_holds(found, titles="abc", sources=FOUR):
    """Each song has exactly these sources, each with the audio that `songs` gave it."""
    assert sorted(found) == sorted(titles)
    for song, waves in found.items():
        assert sorted(waves) == sorted(sources)
        for source, wave in waves.items():
            np.testing.assert_array_equal(wave[0], sound(song, source))


@pytest.mark.parametrize("case", LAYOUTS["READ_BEFORE"])
def test_a_folder_that_was_read_correctly_keeps_its_key_and_its_audio(case):
    """The sample was computed by the reader that this one replaced. Never regenerate it."""
    task, make = LAYOUTS["READ_BEFORE"][case]
    before = json.loads((TESTS / "samples" / "folder_keys.json").read_text())
    assert LAYOUTS["identity"](task, make()) == before[case]


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        *[
            (x, FOUR)
            for x in ("Master", "Full Mix", "Stereo Out", "mixdown_v2", "Untitled 7", "総")
        ],
        *[(x, FOUR[1:]) for x in ("instrumental", "no_vocals", "Karaoke", "band")],
        ("no_drums", ["vocals", "bass", "other"]),
        ("rhythm section", ["drums", "bass"]),
    ],
)
def test_a_sum_beside_the_stems_is_no_source(read, name, parts):
    found, line = read(songs("mine", **{name: parts}))
    assert_holds(found)
    assert line == (
        "Found in mine/: 1 training, 1 validation and 1 test songs, with the sources vocals, "
        f"drums, bass, other. Passed over: {name}.wav in 3 folders (a sum of sources)."
    )


def test_a_limited_master_two_bounces_and_a_copy_are_known_by_their_audio(read):
    songs("mine")
    mixed = {song: sum(sound(song, source) for source in FOUR) for song in "abc"}
    put("mine/a/loud.wav", 0.5 * np.tanh(12 * mixed["a"]))
    put("mine/b/b.wav", 0.5 * np.sign(mixed["b"]))  # named as its song is, so less need match
    put("mine/c/one.wav", mixed["c"])
    put("mine/c/two.flac", 0.5 * mixed["c"])
    shutil.copy("mine/a/vocals.wav", "mine/a/vocals (1).wav")
    found, line = read()
    assert_holds(found)
    assert "a/vocals (1).wav (a copy); a/loud.wav, b/b.wav, c/one.wav, c/two.flac (a sum" in line


def test_a_stem_that_dominates_the_mixture_is_not_taken_for_the_sum(read):
    for song in "abc":
        waves = {x: sound(song, x) * (16 if x == "vocals" else 1) for x in FOUR}
        for name, wave in (waves | {"export": sum(waves.values())}).items():
            put(f"mine/{song}/{name}.wav", wave)
    assert list(read()[0]["a"]) == list(FOUR)


def test_a_sum_is_a_source_if_it_is_named_as_one(read):
    songs("mine", instrumental=FOUR[1:])
    found, line = read(sources="vocals,instrumental")
    expected = sum(sound("a", source) for source in FOUR[1:])
    np.testing.assert_array_equal(found["a"]["instrumental"][0], expected)
    assert "Passed over: bass.wav in 3 folders, drums.wav in 3 folders" in line


@pytest.mark.parametrize(
    "pattern",
    [
        "{song}/{number:02} {Source}.wav",
        "{song}/{number}_{SOURCE}_bip.flac",
        "{song}/Stems/{Source}.wav",
        "{song}/{song} Stems/{song} - {Source}.wav",
        "{song}/Audio Files/{song}_{Source}.aiff",
        "{song}/Session {song} 120bpm {Source} 24bit.wav",
        "{song}/The Other Side {song}_({Source})_htdemucs.wav",
        "separated/htdemucs/{song}/{source}.wav",
        "artist {number_of_song}/{song}/{source}.wav",
        "{source}/{song}.wav",
        "music/{song}_{source}.wav",
        "{song}_({Source}).wav",
    ],
)
def test_the_names_and_folders_that_programs_give(read, pattern):
    for k, song in enumerate("abc"):
        for n, source in enumerate(FOUR):
            names = dict(source=source, Source=source.title(), SOURCE=source.upper(), song=song)
            path = pattern.format(number=1 + (n + k) % 4, number_of_song=k // 2, **names)
            put(f"mine/{path}", sound(song, source))
    found, line = read()
    assert_holds(found)
    assert "Passed over" not in line


def test_a_folder_of_stems_named_after_its_song(read):
    titles = "Alpha", "Beta", "Gamma"
    found, _ = read(songs("mine", titles, ["drums", "kazoo"], "{song} Stems/{song} - {source}.wav"))
    assert_holds(
        {k.removesuffix(" Stems"): v for k, v in found.items()}, titles, ["drums", "kazoo"]
    )


def test_a_daws_project_uses_its_stems_and_names_the_rest(read):
    songs("mine", pattern="{song}/Stems/{source}.wav")
    for song in "abc":
        files(f"mine/{song}", "Audio Files/Take 1.wav", "Audio Files/Take 2.wav", "Bounces/v1.wav")
    found, line = read(files("mine", "demo.wav", "samples/kick.wav", "samples/snap.wav"))
    assert_holds(found)
    assert line.endswith("demo.wav, Audio Files/ in 3 folders, Bounces/ in 3 folders, samples/.")


@pytest.mark.parametrize("sides", [(".L", ".R"), ("_l", "_r"), (" (Left)", " (Right)")])
def test_two_mono_files_are_one_stereo_source(read, sides):
    songs("mine", sources=["bass", *(f"Vocals{side}" for side in sides)])
    found, line = read(channels=2)
    assert list(found["a"]) == ["vocals", "bass"] and "vocals (several files in 3)" in line
    np.testing.assert_array_equal(found["a"]["vocals"], [sound("a", f"Vocals{x}") for x in sides])


def test_two_stereo_files_called_left_and_right_are_two_sources(read):
    for song in "abc":
        for name in "Guitar L", "Guitar R":
            put(f"mine/{song}/{name}.wav", np.stack([sound(song + name, k) for k in "lr"], 1))
    assert list(read()[0]["a"]) == ["guitar_l", "guitar_r"]


def test_synonyms_and_numbered_takes_are_merged_where_the_songs_differ(read):
    songs("mine", "ab", ["vocals", "guitar"])
    found, _ = read(songs("mine", "c", ["Vox", "Guitar 1", "Guitar 2"]))
    np.testing.assert_array_equal(found["c"]["vocals"][0], sound("c", "Vox"))
    both = sound("c", "Guitar 1") + sound("c", "Guitar 2")
    np.testing.assert_array_equal(found["c"]["guitar"][0], both)


def moises():
    takes = {"a": dict(vocals=2, drums=3), "b": dict(vocals=1, drums=1, other_keys=2)}
    takes["c"] = dict(vocals=1, bass=1, drums=2)
    expected = {}
    for song, counts in takes.items():
        for source, count in counts.items():
            waves = [sound(song, source, k) for k in range(count)]
            expected[song, source] = sum(waves)
            for k, wave in enumerate(waves):
                put(f"mine/moisesdb/moisesdb_v0.1/{song}/{source}/{song}{source[0]}f{k}.wav", wave)
        Path(f"mine/moisesdb/moisesdb_v0.1/{song}/data.json").write_text("{}")
    return expected


def slakh():
    classes = {"S00": "Guitar", "S01": "Drums", "S02": "Guitar", "S03": "Strings (continued)"}
    expected = {}
    for song, split in zip("abcd", ("train", "validation", "test", "omitted"), strict=True):
        waves = {k: sound(song, k) for k in classes}
        for name, wave in waves.items():
            put(f"mine/{split}/{song}/stems/{name}.flac", wave)
        put(f"mine/{split}/{song}/mix.flac", sum(waves.values()))
        stems = {k: {"inst_class": v} for k, v in (classes | {"S04": "Not rendered"}).items()}
        Path(f"mine/{split}/{song}/metadata.yaml").write_text(yaml.dump({"stems": stems}))
        sources = dict(guitar=waves["S00"] + waves["S02"], drums=waves["S01"], strings=waves["S03"])
        expected |= {(song, k): v for k, v in sources.items() if split != "omitted"}
    return expected


def medley():
    played = ["female singer", "male rapper", ["drum set", "claps"], "bass clarinet"]
    expected = {}
    for song in "abc":
        top, waves, stems = Path(f"mine/Audio/{song}"), [sound(song, k) for k in range(4)], {}
        for k, (instrument, wave) in enumerate(zip(played, waves, strict=True), 1):
            path = put(top / f"{song}_STEMS/{song}_STEM_0{k}.wav", wave)
            put(top / f"{song}_RAW/{song}_RAW_0{k}_01.wav")
            stems[f"S0{k}"] = dict(filename=path.name, instrument=instrument)
        put(top / f"{song}_MIX.wav", sum(waves))
        (top / f"{song}_METADATA.yaml").write_text(yaml.dump({"stems": stems}))
        sources = dict(vocals=waves[0] + waves[1], drums=waves[2], other=waves[3])
        expected |= {(song, k): v for k, v in sources.items()}
    return expected


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (moises, "bass (silent in 2), other_keys (silent in 2, several files in 1)."),
        (slakh, "Passed over: omitted/, mix.flac in 3 folders."),
        (medley, "Passed over: Audio/a/a_MIX.wav, Audio/a/a_RAW/, "),
    ],
)
def test_multitrack_corpora_train_with_their_takes_added_up(read, make, words):
    expected = make()
    found, line = read()
    assert words in line and sorted(found) == list("abc")
    assert set(found["a"]) == {source for _, source in expected}
    for song, waves in found.items():
        for source, wave in waves.items():
            np.testing.assert_array_equal(wave[0], expected.get((song, source), 0 * wave[0]))
    record = trained(data="mine")
    assert record.scores.sources == list(found["a"]) and np.isfinite(record.first_losses).all()


def test_rest_adds_up_the_sources_that_are_not_listed(read):
    expected = moises()
    found, _ = read(sources=["vocals", "rest"])
    both = expected["b", "drums"] + expected["b", "other_keys"]
    np.testing.assert_array_equal(found["b"]["rest"][0], both)


def test_takes_of_any_rate_length_and_channels_are_also_read_in_excerpts():
    songs("mine", pattern="{song}/{source}/{song}{source}.wav")
    tone = 0.25 * np.sin(2 * np.pi * 100 * np.arange(4000) / 8000)
    put("mine/a/bass/short.wav", np.stack([tone, -tone], 1), 8000)
    bass = data.load("stems", "mine").songs("train")[0].stems[2]
    expected = np.stack([np.pad(x[::2], (0, 2000)) + sound("a", "bass") for x in (tone, -tone)])
    for start in 1000, 3000:  # the second is past the short take's end
        wave, rate = bass.read(start, 500)
        assert rate == RATE and wave.shape[-1] == 500
        assert np.abs(wave.numpy() - expected[:, start : start + 500])[:, 50:-50].max() < 1e-3


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "train/a/stems are only numbered"),
        ("stems: [", "a/metadata.yaml does not give each stem's instrument"),
        ("stems: {S00: {inst_class: Bass}}", "a/metadata.yaml does not list .*S01.flac"),
    ],
)
def test_numbered_stems_need_their_metadata(read, content, words):
    slakh()
    path = Path("mine/train/a/metadata.yaml")
    path.write_text(content) if content else path.unlink()
    with pytest.raises(InputError, match=words):
        read()


def trained(**settings):
    small = dict(preset="smoke", steps=1, sdr_only=True, model_options={"hidden": 2})
    Path("run.json").write_text(json.dumps(small | settings))
    assert main(["train", "run.json"]) == 0
    (path,) = Path("runs").glob("*.json")
    return Record.load(path)


def test_train_gets_five_sources_as_compare_does(capsys):
    root = songs("mine", sources=[*FOUR, "piano"])
    record = trained(corpus="stems", data="mine")
    assert capsys.readouterr().out.startswith("Found in mine/: 1 training")
    assert record.scores.sources == [*FOUR, "piano"]
    assert record.run.corpus_options == folders.corpus("mine", "music")["corpus_options"]
    assert data.load("stems", root).sources == (*FOUR, "piano")
    with pytest.raises(InputError, match=r'needs corpus_options=\{"sources": .*"piano"\]\}'):
        Run(corpus="stems", data="mine").open_corpus()


@pytest.mark.parametrize("options", [{}, {"corpus_options": {"sources": ["bass", "vocals"]}}])
def test_a_file_for_train_that_was_read_correctly_keeps_its_settings(options):
    settings = dict(corpus="stems", data=str(songs("mine"))) | options
    runs, (line,) = folders.with_folders([settings, settings | {"seed": 1}], None)
    assert runs == [settings, settings | {"seed": 1}] and line.startswith("Found in mine/")


def test_a_stray_click_is_passed_over_and_a_stray_piano_is_asked_about(read):
    found, line = read(files(songs("mine"), "b/click.wav"))
    assert_holds(found)
    assert line.endswith("Passed over: b/click.wav.")
    with pytest.raises(InputError, match=r"b/piano.wav is a source in only 1 of 3.*--sources"):
        read(files("mine", "b/piano.wav"))
    found, line = read(sources=",".join(FOUR))
    assert_holds(found)
    assert line.endswith("Passed over: b/click.wav, b/piano.wav.")
    found, line = read(sources="vocals,piano")
    assert not found["a"]["piano"].any() and found["b"]["piano"].any()
    assert "piano (silent in 2)" in line
    with pytest.raises(InputError, match=r"Unknown source 'pianno'. Did you mean 'piano'"):
        read(sources="vocals,pianno")


def test_compare_takes_the_option_that_its_message_asks_for(capsys):
    files(songs("mine", sources=["vocals", "bass"]), "b/piano.wav")
    command = ["compare", "l1_time", "--data", "mine", "--preset", "smoke", "--steps", "1"]
    assert main(command) == 1 and "--sources vocals,bass to pass" in capsys.readouterr().err
    assert main([*command, "--sources", "vocals,bass"]) == 0
    assert capsys.readouterr().out.splitlines()[0].endswith("Passed over: b/piano.wav.")


def test_links_and_formats_that_cannot_be_read_are_named(read):
    songs("mine")
    Path("mine/d").symlink_to("/no/such/drive")
    Path("mine/a/up").symlink_to("..")
    Path("mine/a/talk.sph").touch()
    found, line = read()
    assert_holds(found)
    assert "a/up/ (a link to a folder above it); d (a link to nothing); a/talk.sph (conv" in line
    Path("mine/b/bass.wav").unlink()
    Path("mine/b/bass.wav").symlink_to("gone.wav")
    with pytest.raises(InputError, match=r"mine/b/bass\.wav is a link to nothing"):
        read()


def test_one_source_in_two_formats_and_a_file_that_is_no_audio_are_named(read):
    with pytest.raises(InputError, match=r"Both .*a/bass.flac and .*a/bass.wav"):
        read(files(songs("mine"), "a/bass.flac"))
    Path("mine/a/bass.flac").unlink()
    Path("mine/c/bass.wav").write_text("not audio")
    with pytest.raises(InputError, match=r"c/bass.wav is not audio"):
        read()


def test_a_folder_that_holds_music_train_is_not_the_mini_corpus(read):
    assert_holds(read(songs("mine/music/train").parents[1])[0])
    found, line = read(songs("mine", "xyz"))
    assert_holds(found, "xyz")
    assert line.endswith("Passed over: music/.") and "LOSSBENCH_DATA" not in os.environ


@pytest.mark.parametrize(
    ("folders", "expected", "left"),
    [
        (["training", "Validation", "testing"], ["a", "b", "c"], ""),
        (["train-100", "train-360", "dev", "val", "eval"], ["ab", "cd", "e"], ""),
        (["train", "eval", "test"], ["a", "b", "c"], ""),
        ([".", ".", "test"], ["a", "b", "c"], ""),
        (["tr", "cv", "tt", "."], ["a", "b", "c"], "d/ (outside the folders of the splits)."),
    ],
)
def test_every_folder_of_a_split_is_used(read, folders, expected, left):
    for folder, song in zip(folders, "abcde", strict=False):
        songs(f"mine/{folder}", song, ["vocals", "bass"])
    corpus = data.load("stems", "mine")
    found = ["".join(x.name for x in corpus.songs(split)) for split in ("train", "valid", "test")]
    assert found == expected and read()[1].partition("Passed over: ")[2] == left


def test_two_models_outputs_are_not_twice_the_songs(read):
    songs("mine/htdemucs")
    with pytest.raises(InputError, match=r"more than once, in .*htdemucs, .*mdx\. Give a folder"):
        read(songs("mine/mdx").parent)


def test_folders_of_sources_whose_files_do_not_match_are_not_songs(read):
    with pytest.raises(InputError, match="no sources in common: bass has bass0, bass1; vocals has"):
        read(files("mine", *(f"{source}/{source}{k}.wav" for source in FOUR for k in range(2))))


def test_too_few_songs_are_listed_with_what_was_passed_over(read):
    with pytest.raises(InputError, match=r"Found only a, b\. Passed over: notes\.wav\."):
        read(files(songs("mine", "ab"), "notes.wav"))


def test_names_in_any_script_and_encoding_stay_whole(read):
    titles = ["A$AP #1", "夜 (a)", "two\nlines"]
    for title, cafe in zip(titles, ["Caf\xe9", "Cafe\u0301", "CAF\xc9"], strict=True):
        files(f"mine/{title}", f"{cafe}.wav", "गिटार.wav", "old/x.wav")
    found, _ = read()
    assert sorted(found) == sorted(titles)
    assert list(found["A$AP #1"]) == ["caf\xe9", "गिटार"]


def test_a_name_that_is_not_utf8_is_shown_with_escapes(read):
    name = os.fsdecode(b"caf\xe9")
    found, line = read(files(songs("mine", ["a", "b", name]), f"{name}.wav"))
    assert r"caf\xe9" in found and line.endswith(r"Passed over: caf\xe9.wav.")


def test_an_official_corpus_names_what_it_passes_over_too(musdb, capsys):
    root = files(musdb("musdb18hq"), "test/A - B/piano.wav", "extra/x/vocals.wav")
    assert folders.corpus(str(root), "music")["corpus"] == "musdb18hq"
    assert capsys.readouterr().out == (
        "Found in musdb18hq/: 1 training, 1 validation and 1 test songs of musdb18hq, with the "
        "sources vocals, drums, bass, other. Passed over: extra/, test/A - B/piano.wav.\n"
    )
