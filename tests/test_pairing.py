"""`evaluate` pairs files by what their names mean, and says what else moves a score."""

import csv
import io
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import torch
from torchmetrics.functional.audio import scale_invariant_signal_noise_ratio as peer_si_snr
from torchmetrics.functional.audio import signal_noise_ratio as peer_snr

from lossbench import audio, data
from lossbench._evaluation import scores
from lossbench.cli import main
from lossbench.data.folders.delays import delay

LAYOUTS = runpy.run_path(str(Path(__file__).with_name("layouts.py")))
RATE, FOUR, put, sound, songs = map(LAYOUTS.get, ["RATE", "FOUR", "put", "sound", "songs"])
TWENTY = pytest.approx(20, abs=0.1)


@pytest.fixture(autouse=True)
def short_filters(monkeypatch):
    """SDR does not depend on BSS Eval's filters, which take most of the time."""
    full = scores.bss_eval_in_pieces
    monkeypatch.setattr(scores, "bss_eval_in_pieces", lambda *given: full(*given, taps=4))


@pytest.fixture
def scored(capsys):
    """Gives {(track, source): row}, and the notices."""

    def scored(*flags, paths=("ref", "est"), status=0):
        assert main(["evaluate", *paths, "--csv", *flags]) == status
        out, notices = capsys.readouterr()
        rows = csv.DictReader(io.StringIO(out))
        return {
            (x.pop("track"), x.pop("source")): {k: float(x[k]) for k in x} for x in rows
        }, notices

    return scored


def sdrs(rows):
    return {source: row["sdr"] for (_, source), row in rows.items()}


def pairs(*names):
    """For each pair of names, a reference and an estimate of it at 20 dB."""
    for reference, estimate in names:
        put(f"ref/{reference}.wav", sound(reference))
        put(f"est/{estimate}.wav", 0.9 * sound(reference))


@pytest.mark.parametrize(
    ("references", "estimates"),
    [
        (("s1", "s2"), ("s2", "s1")),
        (("s1", "s2"), ("speaker2", "speaker1")),
        (("alice", "bob"), ("speaker2", "speaker1")),
        (("alice", "bob"), ("bob", "alice")),
        (("s1", "s2", "s3"), ("est_1", "est_2", "est_0")),
    ],
)
def test_speakers_are_scored_in_their_best_order_with_a_notice(scored, references, estimates):
    pairs(*zip(references, estimates, strict=True))
    rows, notices = scored()
    assert sdrs(rows) == dict.fromkeys(references, TWENTY)
    assert f"ref, {references[1]}: scored {estimates[1]}, in the best order" in notices
    rows, notices = scored("--order", "names")
    assert min(sdrs(rows).values()) < 0 and "--order best takes that" in notices


def test_spare_outputs_are_named_and_too_few_are_an_error(scored):
    pairs(("dog", "source3"), ("rain", "source1"))
    put("est/source2.wav")
    rows, notices = scored()
    assert sdrs(rows) == dict(dog=TWENTY, rain=TWENTY) and "leaves out source2" in notices
    put("ref/wind.wav"), put("ref/fire.wav")
    assert "Cannot pair by name" in scored(status=1)[1]


def test_swapped_instruments_keep_their_names_with_a_notice(scored):
    pairs(("vocals", "bass"), ("bass", "vocals"))
    rows, notices = scored()
    assert sdrs(rows)["bass"] < 0 and "bass: vocals fits it better: --order best" in notices
    assert sdrs(scored("--order", "best")[0]) == dict(bass=TWENTY, vocals=TWENTY)


@pytest.mark.parametrize(("lag", "words"), [(1000, "1,000 samples late"), (-3, "3 samples early")])
def test_a_delay_is_named_and_an_option_removes_it(scored, lag, words):
    """Also for speakers in the other order, one of them inverted."""
    for one, other, gain in ("s1", "s2", 0.9), ("s2", "s1", -1):
        wave = np.pad(sound(one, length=16000), (3, 0))
        put(f"ref/{one}.wav", wave)
        put(f"est/{other}.wav", gain * np.pad(wave, (max(lag, 0), 0))[max(-lag, 0) :])
    rows, notices = scored()
    assert sdrs(rows)["s1"] < 0 and notices.count(f"{words}: --align removes that") == 2
    rows, notices = scored("--align")
    assert sdrs(rows)["s1"] == TWENTY and notices.count(f"{words}, and aligned") == 2
    assert "inverted" in notices.splitlines()[-1]


def test_a_delay_is_found_in_music_and_none_is_made_up():
    sources = next(data.load("embedded_music").examples("test")).sources[..., :48000]
    for k, source in enumerate(sources):
        poor = source + 0.3 * sources.sum(0)
        assert delay(poor, sources, 8000) == 0
        assert delay(torch.nn.functional.pad(poor, (1105, 0)), sources, 8000) == 1105
        assert delay(sources.sum(0), sources[k : k + 1], 8000) == 0
    assert delay(torch.zeros(1, 48000), sources, 8000) == 0


@pytest.mark.parametrize(
    ("kept", "rest"),
    [("vocals", "accompaniment"), ("vocals", "no_vocals"), ("drums", "no_drums")],
)
@pytest.mark.parametrize("paths", [("four", "two"), ("two", "four")])
def test_two_stems_against_four_get_two_scores(scored, kept, rest, paths):
    songs("four", "a", pattern="{source}.wav", mixture=FOUR, accompaniment=FOUR[1:])
    gain, others = 0.9 if paths[0] == "four" else 1 / 0.9, sorted(set(FOUR) - {kept})
    put(f"two/{kept}.wav", gain * sound("a", kept))
    put(f"two/{rest}.wav", gain * sum(sound("a", source) for source in others))
    rows, notices = scored(paths=paths)
    assert list(sdrs(rows).values()) == [TWENTY] * 2 and f"is {' + '.join(others)}" in notices


def test_six_stems_against_four_add_the_two_more_to_other(scored):
    songs("ref", "a", ["vocals"], "{source}.wav")
    put("ref/other.wav", sum(sound("a", x) for x in ("other", "guitar", "piano")))
    songs("est", "a", ["vocals", "other", "guitar", "piano"], "{source}.wav")
    rows, notices = scored()
    assert sdrs(rows) == dict(other=math.inf, vocals=math.inf)
    assert "the estimate is other + guitar + piano" in notices
    put("est/vocals_old.wav")
    assert "est/vocals_old.wav" in scored(status=1)[1]


def test_backing_vocals_are_not_added_to_the_accompaniment(scored):
    pairs(("vocals", "vocals"), ("drums", "accompaniment"))
    put("ref/backing vocals.wav")
    assert "References left: ref/backing vocals.wav, ref/drums.wav" in scored(status=1)[1]


@pytest.mark.parametrize(
    "names",
    [
        [("other", "The Other Side_(Other)"), ("vocals", "The Other Side_(Vocals)")],
        [("other", "1_Bass (Live)_(Other)_htdemucs"), ("bass", "1_Bass (Live)_(Bass)_htdemucs")],
        [("Song - Vocals", "vocals"), ("Song - Drums", "DRUMS")],
        [("Caf\xe9", "Cafe\u0301"), ("bass", "bass")],
        [("01 Lead Vocal", "lead_vocal"), ("02 Backing Vocal", "backing_vocal")],
        [("vocals", "song_vocals"), ("kazoo", "song_kazoo")],
        [("vocals", "vocals_estimate"), ("accompaniment", "Instrumental")],
        [("vocals", "vocals_umx"), ("bass", "bass_umx")],
    ],
)
def test_names_pair_by_their_meaning(scored, names):
    pairs(*names)
    rows, notices = scored()
    assert sdrs(rows) == {name.lower(): TWENTY for name, _ in names} and notices.count("\n") == 1


@pytest.mark.parametrize(
    "names",
    [
        ("vocals", "backing vocals"),
        ("vocals", "Backing - Vocals"),
        ("vocals", "no_vocals"),
        ("vocals", "Song (No Vocals)"),
        ("bass", "bass drum"),
        ("bass", "double_bass"),
        ("other", "The Other Side"),
        ("guitar 1", "guitar 2"),
    ],
)
def test_names_that_only_resemble_each_other_do_not_pair(scored, names):
    pairs(names, ("drums", "drums"))
    rows, notices = scored(status=1)
    assert not rows and all(f"/{name}.wav" in notices for name in names)


@pytest.mark.parametrize(
    ("titles", "status"),
    [
        ([("Caf\xe9", "Cafe\u0301"), ("A & B", "a_b")], 0),
        ([("Song", "01 Song"), ("Song 2", "Song 2_separated")], 0),
        ([("Song", "umx Song"), ("Tune", "umx Tune")], 0),
        ([("Song", "Song (Live)"), ("Tune", "Tune")], 1),
        ([("Song 1", "Tune 1"), ("Song 2", "Tune 2")], 1),
    ],
)
def test_titles_pair_in_the_same_way(scored, titles, status):
    pairs(*((f"{one}/vocals", f"{other}/vocals") for one, other in titles))
    expected = [] if status else [TWENTY] * 2
    assert [row["sdr"] for row in scored(status=status)[0].values()] == expected


@pytest.mark.parametrize(
    "pattern",
    [
        "separated/htdemucs/{song}/{source}.wav",
        "{song}/{source}.flac",
        "{source}/{song}.wav",
        "{song}_({source})_model.wav",
    ],
)
def test_the_folders_that_separators_leave(scored, pattern):
    songs("ref/test", "ab", Master=FOUR)
    songs("est", "ab", pattern=pattern)
    put("est/a.wav"), put("est/b.wav")
    rows, notices = scored()
    assert {k: v["sdr"] for k, v in rows.items()} == {(x, y): math.inf for x in "ab" for y in FOUR}
    assert notices.splitlines()[0] == (
        "lossbench: Found 2 tracks of bass, drums, other, vocals. Passed over in ref: "
        "Master.wav in 2 folders (a sum of sources). Passed over in est: a.wav, b.wav."
    )


@pytest.mark.parametrize("pattern", ["{0}/speaker{1}", "s{1}/{0}", "{0}_est{1}"])
def test_librimix_gets_si_snr_and_whole_track_sdr_as_a_peer_computes_them(scored, pattern):
    songs("ref", "ab", ["s1", "s2", "noise"], "{source}/{song}.wav", mix_both=["s1", "s2", "noise"])
    for song in "ab":
        for k, source in (2, "s1"), (1, "s2"):
            put(f"est/{pattern.format(song, k)}.wav", sound(song, source) + sound(song, k) / 4)
    rows, _ = scored("--metrics", "si_snr,si_snr_i,whole_sdr")
    assert list(rows) == [(song, source) for song in "ab" for source in ("s1", "s2")]
    paths = f"est/{pattern.format('b', 2)}.wav", "ref/s1/b.wav", "ref/mix_both/b.wav"
    estimate, target, mixture = (audio.read(path)[0] for path in paths)
    expected = dict(si_snr=peer_si_snr(estimate, target), whole_sdr=peer_snr(estimate, target))
    expected["si_snr_i"] = expected["si_snr"] - peer_si_snr(mixture, target)
    for metric, value in expected.items():
        assert rows["b", "s1"][metric] == pytest.approx(float(value), abs=1e-3)


def test_two_folders_of_utterances_are_a_track_for_each_file(scored):
    for k, length in enumerate([4000, 8000, 12000]):
        put(f"ref/p232_00{k}.wav", sound(k, length=length))
        put(f"est/p232_00{k}.wav", 0.9 * sound(k, length=length))
    assert sdrs(scored()[0]) == {f"p232_00{k}": TWENTY for k in range(3)}


def test_a_sum_on_either_side_is_known_by_its_audio(scored):
    songs("ref", "a", pattern="{source}.wav", export=FOUR)
    songs("est", "a", pattern="{source}.wav", export=FOUR, input=FOUR)
    rows, notices = scored()
    assert sorted(sdrs(rows)) == sorted(FOUR) and "export.wav, input.wav (a sum" in notices


def test_estimates_that_are_all_the_mixture_are_still_scored(scored):
    songs("ref", "a", pattern="{source}.wav")
    for name in FOUR:
        put(f"est/{name}.wav", sum(sound("a", source) for source in FOUR) / 4)
    floor = pytest.approx(10 * math.log10(4 / 3), abs=0.2)
    assert sdrs(scored()[0]) == dict.fromkeys(FOUR, floor)


def test_a_reference_against_itself_is_perfect(scored, capsys):
    songs("ref", "a", ["vocals", "bass"], "{source}.wav")
    rows, _ = scored("--metrics", "si_snr,si_snr_i,whole_sdr", paths=["ref", "ref"])
    assert [set(row.values()) for row in rows.values()] == [{math.inf}] * 2
    assert main(["evaluate", "ref/bass.wav", "ref/bass.wav"]) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[2:] == [*["inf"] * 4, "perfect"]


def test_frames_left_out_a_wrong_level_and_a_new_rate_are_named_beside_the_score(capsys):
    vocals, bass = sound("vocals", length=14000), np.sin(np.arange(28000) / 9) / 4
    vocals[:RATE] = 0
    put("ref/vocals.wav", vocals), put("est/vocals.wav", 4 * vocals[:-100])
    put("ref/bass.wav", bass[::2]), put("est/bass.wav", 0.9 * bass, 2 * RATE)
    assert main(["evaluate", "ref", "est"]) == 0
    _, bass, vocals = capsys.readouterr().out.splitlines()
    assert "resampled from 8,000 Hz; 1 of 3 frames left out" in bass and "last 0.50 s" in bass
    assert "100 samples short" in vocals and "12 dB too loud" in vocals


@pytest.mark.parametrize("fault", [b"", b"not audio", None])
def test_a_bad_track_is_named_and_the_others_are_printed(scored, fault):
    pairs(*[(f"{song}/{source}",) * 2 for song in "abc" for source in FOUR[:3]])
    for song in "ac":
        path = Path(f"est/{song}/bass.wav")
        path.unlink() if fault is None else path.write_bytes(fault)
    rows, notices = scored(status=1)
    assert {track for track, _ in rows} == {"b"} and "c/bass.wav" in notices.splitlines()[-1]


def test_an_interruption_leaves_the_finished_tracks_printed(scored, monkeypatch):
    def interrupted(track, *arguments):
        if track.name == "b":
            raise KeyboardInterrupt
        return rows(track, *arguments)

    pairs(("a/vocals",) * 2, ("b/vocals",) * 2)
    rows = scores.rows
    monkeypatch.setattr(scores, "rows", interrupted)
    assert list(scored(status=130)[0]) == [("a", "vocals")]
