"""What the README, the front page and the advice say is what the records say."""

from functools import cache
from unittest import mock

import jupytext
import pytest

from lossbench import listeners, losses
from lossbench._core.files import ROOT
from lossbench.papers.guso import WAVES
from lossbench.study import Table, blend
from lossbench.study.claims import scorecard

README = " ".join((ROOT / "README.md").read_text().split())


@cache
def verdicts():
    return {each.claim: each for _, each in scorecard()}


def cells(name, agreement):
    return " | ".join([name, *(f"{agreement(k)[k].bare}" for k in listeners.QUESTIONS)])


def test_each_headline_number_is_the_recorded_one():
    music, mixit, sounds = map(Table.load, ["guso", "mixit", "adversarial_pit/finetuned"])
    events, lone = Table.load("guso/travel_events"), Table.load("guso/travel_lone")
    curve = Table.load("adversarial_pit/finetuned_blend")
    masks = music.difference("l2_freq", ["l1_mask", "l2_mask", "cross_entropy"])
    people, theirs = listeners.recorded(), "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
    holes = [100 * curve.mean(k, "hole_rate") for k in ("blend=0", "blend=0.2")]
    penalty, critics = (
        blend.distance(sounds, k, curve).percent for k in ("missing_energy", theirs)
    )
    harm = verdicts()["Lone sounds in training harm logarithms with no threshold"].difference
    singing = Table.load("mir1k")
    phrases = [
        f"score {singing.difference(WAVES, 'l2_freq')} dB of GNSDR",
        f"which has {singing.score('l2_freq').bare} dB",
        f"reaches {Table.load('mir1k/longer').score('l1_time').bare} dB",
        f"masks score {masks} dB",
        f"scores {music.difference('sisdr_time', 'l2_freq').best_of(17)} dB above",
        f"by {lone.score('sa_sdr').bare:.1} dB of SI-SNR",
        f"and with none by {events.mean('sa_sdr'):.1f}",
        f"losses lose {harm} dB",
        cells("L2 on magnitudes", lambda _: people["l2_freq"]),
        cells("on the other tests", lambda question: listeners.left_out(question)[1]),
        cells("level", lambda _: people["level"]),
        f"by {mixit.score('unsupervised').bare:.1} dB of SI-SNR",
        f"against {mixit.score('supervised').bare:.1} with every source",
        f"{mixit.score('filter_bank').bare:.1} for fixed frequency bands",
        "from {:.1f}% to {:.1f}%".format(*holes),
        f"for {curve.difference('blend=0', 'blend=0.2').mean:.1f} dB",
        f"changes them by {penalty:+.1} points",
        f"discriminators by {critics:+.1}",
    ]
    assert [x for x in phrases if " ".join(x.split()) not in README] == []
    assert music.ranked()[0] == "sisdr_time" and len(music.items) == 9


HOLDS, OPEN, SMALL = {"holds"}, {"cannot tell"}, {"negligible"}
REVERSED = {"reversed"}
NOT_SHOWN = OPEN | SMALL | REVERSED
MASKS = "L2 on magnitudes beats the three losses on masks"
BEST = "sisdr_time, the best of 17 other losses, beats l2_freq"
SINGING = "On MIR-1K, the six losses on waveforms beat l2_freq"
ELSEWHERE = "On the CC0 songs, DPCRN's three losses on waveforms beat l2_freq"
PLACES = "With a complex mask", "On speech", "On everyday sounds"
MASKS_ELSEWHERE = [f"{place}, L2 does better on magnitudes than on masks" for place in PLACES]
LONE = "Lone sounds in training harm logarithms with no threshold"
THRESHOLD = "With lone sounds in training, thresholded_log_mse beats sa_sdr, which has no threshold"
PREFERENCE = "l2_freq predicts which separation listeners prefer"
QUALITY = "l2_freq predicts their ratings of sound quality"
NSIM = [
    f"With its constants chosen on other tests, nsim predicts {question}"
    for question in ("quality", "preference", "degradation")
]
MIXIT = "On sounds, MixIT beats the filter bank (MSi)"
SUPERVISION = "On sounds, supervision separates better (MSi)"
TUNED = "After fine-tuning with the identity loss, fewer mixtures switch"
BLEND = "leaves fewer holes than a blend that leaks as much"
RIVALS = "On music, holes=1", "On everyday sounds, holes=1", "The penalty on missing energy"
RIVALS += "The paper's best row", "Fine-tuned, the paper's best row", "ctx_wave"
RIVALS += tuple(f"On MIR-1K, sa_sdr+{k}" for k in ("nsim", "multi_stft", "asymmetric_mel"))
GAMED = "Fine-tuning with nsim alone lowers the GNSDR"
BLENDS = [f"{rival} {BLEND}" for rival in RIVALS]
# For each page: words that rank losses, the verdicts that bear them out, and their claims.
RANKINGS = {
    "README.md": [
        ("losses on waveforms beat the usual loss by a little", HOLDS, SINGING),
        ("that model does better with the usual loss", REVERSED, ELSEWHERE),
        ("compute the loss on the sound and not on the mask", HOLDS, MASKS),
        ("so we cannot tell that it is better", OPEN, BEST),
        ("Lone sounds in training break logarithmic losses", HOLDS, LONE),
        ("predicts which separation listeners prefer", HOLDS, PREFERENCE),
        ("we cannot tell that it predicts sound quality", OPEN, QUALITY),
        ("`nsim` predicts both", HOLDS, *NSIM),
        ("trained on `nsim` alone games it", HOLDS, GAMED),
        ("MixIT separates everyday sounds with no clean sources", HOLDS, MIXIT, SUPERVISION),
        ("No loss that we tried clearly fills spectral holes much better", NOT_SHOWN, *BLENDS),
    ],
    "book/index.py": [
        ("Compute the loss on the separated spectrogram", HOLDS, MASKS, *MASKS_ELSEWHERE),
        ("we cannot tell that from luck", OPEN, BEST),
        ("the losses on waveforms beat `l2_freq` by a little", HOLDS, SINGING),
        ("predicts which separation people find closest", HOLDS, PREFERENCE),
        ("We cannot tell that it predicts which one they find", OPEN, QUALITY),
        ("`nsim` follows them on both", HOLDS, *NSIM),
        ("A separator can learn from ordinary recordings", HOLDS, MIXIT, SUPERVISION),
    ],
    "book/claims.py": [
        (
            "**Half holds.** Magnitudes beat",
            HOLDS,
            "L1 and L2 do better on magnitudes than on masks",
        ),
        ("Against waveforms they have", REVERSED, "Spectrogram losses beat their waveform twins"),
        (
            "**Reversed.** They leave more holes",
            REVERSED,
            "The paper's best row beats PIT alone",
            "The paper's best row has fewer holes than dcase",
        ),
        ("**Holds.** It beats fixed frequency bands", HOLDS, MIXIT),
        ("We cannot tell it from DPRNN", OPEN, "SVoice beats DPRNN"),
        ("the identity loss changes nothing that matters", SMALL, "The identity loss helps"),
        ("**Cannot tell.**", OPEN, "SSGAN beats NMF"),
        ("It separates", HOLDS, "SSGAN beats doing nothing"),
    ],
    "book/which_loss.py": [
        ("such losses beat `l2_freq` by a little", HOLDS, SINGING),
        ("did clearly better with `l2_freq`", REVERSED, ELSEWHERE),
        ("Do not compute the loss on the mask", HOLDS, MASKS, *MASKS_ELSEWHERE),
        (
            "we cannot tell that any one loss beats the usual",
            OPEN,
            BEST,
            "sa_sdr, the best of 17 other losses, beats l2_freq",
        ),
        (
            "They leak less than `l2_freq`, and add more artefacts",
            HOLDS,
            "Losses on waveforms leak less than l2_freq (SIR)",
            "Losses on waveforms add more artefacts than l2_freq (SAR)",
        ),
        ("so it needs a [soft mask]", HOLDS, "sisdr_time needs a filter after the model"),
        ("Average an L1 error over the batch", HOLDS, "Pooling the batch helps log_l1_freq"),
        (
            "the lead of the losses on waveforms is gone",
            SMALL,
            "In stereo after the Wiener filter, spectrogram losses beat their waveform twins",
        ),
        (
            "`sisdr_freq` beats `l2_freq`",
            HOLDS,
            "In stereo after the Wiener filter, SI-SDR on magnitudes beats L2",
        ),
        (
            "It clearly beats the losses on spectrograms",
            HOLDS,
            "On speech, si_snr beats the four losses on spectrograms",
        ),
        (
            "in decibels is negligible",
            SMALL,
            "On speech, si_snr beats three other losses in decibels on the waveform",
        ),
        ("identity loss did not help", SMALL, "The identity loss helps", TUNED),
        ("it clearly beats `sa_sdr`", HOLDS, LONE, THRESHOLD),
        (
            "we cannot tell it from `si_snr`",
            OPEN,
            "On everyday sounds, si_snr beats thresholded_log_mse",
        ),
        ("so ignore them", HOLDS, "A short training does better without the silent term"),
        ("It clearly works", HOLDS, MIXIT),
        ("with four sources we cannot tell them apart", OPEN, "SSGAN beats NMF"),
        ("with two, NMF is better", HOLDS, "With two sources, NMF beats SSGAN-V"),
        ("cannot tell whether [the other songs can help", OPEN, "With extra audio, stoller helps"),
        ("which separation is closest to the original", HOLDS, PREFERENCE),
        ("and not clearly on sound quality", OPEN, QUALITY),
        ("`nsim` follows all three", HOLDS, *NSIM),
        ("No loss that we tried clearly does much better", NOT_SHOWN, *BLENDS),
        ("costs nothing", SMALL, "Fine-tuning with nsim added lowers the GNSDR"),
        ("never train on it alone", HOLDS, GAMED),
        ("For less leakage", HOLDS, "On music, holes=0 leaks less than l2_freq"),
        ("Avoid `holes=0`", HOLDS, "On everyday sounds, holes=0 lowers the score"),
    ],
}


@pytest.mark.parametrize("page", RANKINGS)
def test_each_sentence_that_ranks_losses_has_a_claim_whose_verdict_agrees(page):
    text = " ".join((ROOT / page).read_text().split())
    for words, allowed, *claims in RANKINGS[page]:
        assert words in text and claims, words
        assert {verdicts()[claim].verdict for claim in claims} <= allowed, words


def test_each_snippet_of_the_advice_runs_alone_with_the_options_of_its_evidence():
    cells = jupytext.read(ROOT / "book/which_loss.py").cells
    snippets = [x.source for x in cells if x.cell_type == "code" and not x.metadata.get("tags")]
    evidence = [
        ("mir1k", "sa_sdr"),
        ("guso/travel_speech", "si_snr"),
        ("guso/travel_events", "thresholded_log_mse"),
        ("mixit", "unsupervised"),
    ]
    for snippet, (name, row) in zip(snippets, evidence, strict=True):
        run, names = Table.load(name)[row][0].run, {}
        with mock.patch.object(losses, "get", wraps=losses.get) as get:
            exec(snippet, names)
        get.assert_called_once_with(run.loss, **run.loss_options)
        assert all(f"{k}={v}" in snippet for k, v in run.objective_options.items())
        assert names["estimate"].grad.any()
