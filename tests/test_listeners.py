"""Agreement with listeners: on the real tests, and on a made-up miniature of them."""

import csv
import hashlib
import io
import json
import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.signal import correlate
from scipy.stats import spearmanr

from lossbench import audio, data, listeners, losses
from lossbench.cli import main
from lossbench.data.corpora import mini as downloads

NOISE = {"A": 0.01, "B": 0.02, "C": 0.04}


@pytest.fixture
def real(mini):
    if not Path(os.environ["LOSSBENCH_DATA"], "listening").is_dir():
        pytest.skip("needs the listening tests in LOSSBENCH_DATA")


@pytest.fixture
def made_up(tmp_path, monkeypatch, server):
    """Three songs a test, in its layout, on a server on loopback. No person gave these answers:
    they favour the least noise, but for interference, where B beats A, for one song's votes,
    and for the generative system."""
    root, songs = tmp_path / "served/listening", ["one", "two", "three"]
    ratings = ["is_replicate,page,sound,experiment,subject,normalised_rating"]
    choices = ["sound,url,value,submission_id"]
    degradations = ["file_id,model_name,visqol,sdr,sir,sar,aps,ops"]
    degradations[0] += "".join(f",rating_{k}" for k in range(12))
    degradations += ["not public,other" + ",1" * 18]
    for song in songs:
        for test, suffix, channels in ("sisec16", "", 1), ("sisec18", "_vocals", 2):
            target = 0.2 * torch.sin(torch.arange(50000) / 9).expand(channels, -1)
            for name, level in (NOISE | {"ref": 0}).items():
                wave = target + level * torch.randn_like(target)
                audio.write(root / test / "sounds" / song / f"{name}{suffix}.flac", wave, 44100)
        for name, level in dict(htdemucs=0.01, other=0.02, sgmsvs=0.04, ref=0).items():
            wave = target + level * torch.randn_like(target)
            audio.write(root / "gensvs/sounds" / song / f"{name}.wav", wave, 44100)
        for name, votes in dict(
            htdemucs="3" * 12, other="1" * 7 + "4" * 5, sgmsvs="5" * 12
        ).items():
            degradations += [",".join([song, name, *"000000", *votes])]
        for who in "xyz":
            given = dict(A=(90, 50), B=(60, 80), C=(30, 20), ref=(0, 0), Quality=(100, 100))
            for name, (quality, interference) in given.items():
                ratings += [f"False,{song},{name},quality,{who},{quality}"]
                ratings += [f"False,{song},{name},interferer,{who},{interference}"]
                ratings += [f"True,{song},{name},quality,{who},{100 - quality}"]
            vote = "C" if song == "two" else "B" if who == "z" else "A"
            choices += [f"{k},sounds/{song}/{k}_vocals.flac,{k == vote},{who}" for k in NOISE]
    choices += [f"{k},sounds/one/{k}_vocals.flac,{k == 'C'},gave up" for k in NOISE]
    scores = [f"{song},{name},{level}" for song in songs for name, level in NOISE.items()]
    tables = {
        "sisec16/ratings": ratings,
        "sisec16/published_metrics": ["page,sound,score,metric", *(f"{x},APS" for x in scores)],
        "sisec18/choices": choices,
        "gensvs/ratings": degradations,
        "sisec18/published_sdr": ["Song,Algo,SDR", *scores],
        "sisec18/published_ops": ["Song,Algo,OPS", *scores],
    }
    for name, lines in tables.items():
        (root / f"{name}.csv").write_text("\n".join(lines))

    lines = ["file\tsource_bytes\tsource_sha256\tsource_url"]
    for path in root.rglob("*.*"):
        name, digest = path.relative_to(root.parent), hashlib.sha256(path.read_bytes()).hexdigest()
        lines += [f"{name}\t1\t{digest}\t{server[0]}/served/{name}"]
    Path("manifest.tsv").write_text("\n".join(lines))
    monkeypatch.setitem(downloads.MANIFESTS, "listening", tmp_path / "manifest.tsv")
    return root


def test_agreement_by_hand_for_a_name_a_function_and_a_score(made_up):
    def plain(estimate, target):
        assert estimate.shape in ((1, 1, 50000), (1, 1, 2, 50000))
        return float((estimate - target).std())

    for found in (
        listeners.agreement("l2_time"),
        listeners.agreement("sdr"),
        listeners.agreement(losses.get("l1_time+l2_freq")),
        listeners.agreement(plain),
        listeners.agreement(lambda x, y: -plain(x, y), higher_is_better=True),
    ):
        assert found["quality"][:3] == (1, 1, 1) and found["interference"].mean == pytest.approx(
            0.5
        )
        assert found.by_song["preference"] == pytest.approx([1, 1, -(3**0.5) / 2])
        assert (
            -1 <= found["preference"].low < found["preference"].mean < found["preference"].high <= 1
        )
        assert found["degradation"].mean == pytest.approx(-0.5)
        assert found["degradation_masking"].mean == pytest.approx(1)
    assert listeners.agreement(lambda estimate, target: 0)["quality"].mean == 0


def test_a_pooled_correlation_has_the_jackknifes_error():
    pairs = np.random.default_rng(0).random((6, 2, 5))
    values = np.array(listeners._pooled(list(pairs)))
    others = [spearmanr(*np.hstack(np.delete(pairs, k, 0)))[0] for k in range(6)]
    assert values.mean() == pytest.approx(spearmanr(*np.hstack(pairs))[0])
    assert values.std(ddof=1) / 6**0.5 == pytest.approx(np.std(others) * 5**0.5)


def test_a_folder_with_two_of_the_tests_takes_the_third_from_a_download(made_up, monkeypatch):
    shutil.copytree(made_up, "own/listening", ignore=shutil.ignore_patterns("gensvs"))
    monkeypatch.setenv("LOSSBENCH_DATA", "own")
    assert "degradation" not in listeners.agreement("l2_time", download=False).questions
    with monkeypatch.context() as offline, pytest.warns(match="lacks the listening test gensvs"):
        offline.setenv("LOSSBENCH_OFFLINE", "1")
        assert listeners.agreement("l2_time")["quality"].mean == 1
    assert "degradation" in listeners.agreement("l2_time").questions
    assert [x.name for x in Path("cache/listening").iterdir()] == ["gensvs"]


def test_the_late_system_and_the_inverted_clips_are_corrected(real):
    flipped = 0
    for song in [*data.rated_songs("sisec16"), *data.rated_songs("sisec18")]:
        (estimates, target), (given, _) = song.read(), song.read(corrected=False)
        flipped += sum(x.equal(-y) for x, y in zip(estimates, given, strict=True))
        for estimate in estimates:
            match = correlate(estimate.mean(0), target.mean(0))
            lag = np.abs(match).argmax()
            assert abs(lag - target.shape[1] + 1) <= 1 and match[lag] > 0
    assert flipped == 9


def test_constants_are_chosen_without_the_test_that_reports_them(monkeypatch):
    def scored(*values):
        questions = "quality", "preference", "degradation"
        return listeners.Agreement({k: [x] for k, x in zip(questions, values, strict=True)})

    tried = dict(a=scored(0.9, 0.5, 0.1), b=scored(0.1, 0.9, 0.5), c=scored(0.5, 0.1, 0.9))
    monkeypatch.setattr(listeners, "recorded", lambda group: tried)
    assert [listeners.left_out(k)[0] for k in listeners.QUESTIONS] == ["b", "b", "c", "a"]


def test_a_partial_correlation_is_that_of_the_residuals():
    ranks = np.random.default_rng(0).random((3, 12, 5)).argsort().argsort() - 2
    pairs = dict(quality=(0, 1), interference=(0, 2), between=(1, 2))
    by_song = {k: (ranks[a] * ranks[b]).sum(1) / 10 for k, (a, b) in pairs.items()}
    x, quality, interference = ranks.reshape(3, -1)
    for name, y, z in ("quality", quality, interference), ("interference", interference, quality):
        residuals = [each - z * (each @ z) / (z @ z) for each in (x, y)]
        found = listeners.Agreement(by_song)[f"{name}_partial"]
        assert found.mean == pytest.approx(np.corrcoef(residuals)[0, 1])


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ("l1_mask", "needs the other sources"),
        ("l2_freq+psa", "needs the other sources"),
        (lambda estimate, target, mixture: 0, "needs the other sources"),
        (lambda estimate, target: float("nan"), "not finite"),
        ("l2_frq", "Did you mean 'l2_freq'"),
    ],
)
def test_what_cannot_be_compared_is_refused(made_up, measure, words):
    with pytest.raises(ValueError, match=words):
        listeners.agreement(measure)


def test_check_downloads_only_when_asked_and_then_always_reports(made_up, capsys, monkeypatch):
    monkeypatch.setenv("LOSSBENCH_DATA", str(made_up))  # a folder without the listening tests
    assert main(["check", "l2_time"]) == 0 and "quality" not in capsys.readouterr().out
    assert not Path("cache").exists()
    assert main(["check", "l2_time", "--listeners"]) == main(["check", "l2_time"]) == 0
    lines = [x for x in capsys.readouterr().out.splitlines() if x.startswith("quality")]
    assert len(lines) == 2 and "+1.00" in lines[0] and "asymmetric_mel holes=1" in lines[0]
    assert main(["check", "l1_mask"]) == 0 and main(["check", "l1_mask", "--listeners"]) == 1


def test_an_altered_download_is_discarded(made_up, capsys):
    shutil.copy(made_up / "sisec18/published_ops.csv", made_up / "sisec18/choices.csv")
    assert main(["fetch", "listening"]) == 1 and "checksum" in capsys.readouterr().err
    assert not list(Path("cache").rglob("choices.csv"))


def test_a_network_learns_the_answers_without_its_held_out_song(made_up):
    network = listeners.fit("quality", ["two"], steps=60)
    assert network.report["trained_on"] == 6 and network.report["held_out"] == 3
    assert listeners.agreement("surrogate", network=network)["quality"].mean == 1


def test_results_gives_every_question_for_every_loss_that_applies(capsys):
    assert main(["results", "listeners", "--csv"]) == 0
    text = capsys.readouterr().out
    assert text.startswith("condition,metric,mean,low,high,seeds\n")
    rows = {(x["condition"], x["metric"]): x for x in csv.DictReader(io.StringIO(text))}
    left_out = {
        "l1_mask",
        "l2_mask",
        "cross_entropy",
        "psa",
        "snr_psa",
        "dissimilarity",
        "similarity",
    }
    for name in {*losses.names(unlisted=True), *listeners.METRICS} - left_out:
        for question in *listeners.QUESTIONS, "degradation_masking", "degradation_pooled":
            low, mean, high = (float(rows[name, question][k]) for k in ("low", "mean", "high"))
            assert -1 <= low < mean < high <= 1
    assert not left_out & {name for name, _ in rows}
    assert float(rows["asymmetric_mel holes=1", "quality"]["mean"]) >= 0.75
    assert float(rows["asymmetric_mel holes=0", "interference"]["mean"]) >= 0.83
    for question, least in dict(quality=0.7, preference=0.7, degradation=0.65).items():
        assert float(rows["nsim", question]["mean"]) >= least
    assert "dirty" not in json.loads(listeners.RECORD.read_text())["origin"]["commit"]
    assert main(["results", "listeners"]) == main(["results", "listeners", "--latex"]) == 0
    assert r"hole\_rate &" in capsys.readouterr().out


def test_the_first_papers_median_for_aps_is_reproduced(real):
    songs = data.rated_songs("sisec16")
    found = listeners.correlate(songs, lambda song: -song.published["APS"]).by_song["quality"]
    assert len(found) == 16 and np.median(found) == pytest.approx(0.90, abs=0.005)
    assert listeners.recorded()["APS (published)"].by_song["quality"] == pytest.approx(
        found, abs=1e-4
    )


def test_the_real_answers_are_read_as_pandas_reads_them(real):
    folder = Path(os.environ["LOSSBENCH_DATA"], "listening")
    ratings = pd.read_csv(folder / "sisec16/ratings.csv").query("not is_replicate")
    medians = ratings.groupby(["experiment", "page", "sound"]).normalised_rating.median()
    for song in data.rated_songs("sisec16"):
        assert song.answers["quality"].shape == (24, 5)
        assert song.opinion("interference") == pytest.approx(
            medians["interferer"][song.name][song.systems].values
        )
    votes = np.stack([song.answers["preference"] for song in data.rated_songs("sisec18")])
    assert votes.shape == (13, 34, 6) and (votes.sum(2) == 1).all()


@pytest.mark.parametrize(
    "name", ["asymmetric_mel holes=0", "asymmetric_mel holes=1", "nsim", "level"]
)
def test_a_recorded_agreement_replays(real, name):
    loss, _, holes = name.partition(" holes=")
    options = {"holes": int(holes)} if holes else {}
    measure = partial(listeners.values, listeners.as_measure(loss, **options))
    found = listeners.correlate(data.rated_songs("sisec16"), measure)
    recorded = listeners.recorded()[name]
    for question in "quality", "interference":
        assert found.by_song[question] == pytest.approx(recorded.by_song[question], abs=1e-4)


def test_the_page_plays_rated_clips_unless_told_not_to(real, run):
    assert run("listeners/agreement").count("<lossbench-player data") == 2
    text = run("listeners/agreement", rated_clips=False)
    assert "lossbench-player" not in text and "leaves the rated clips out" in text
