"""The README's results are those of the records."""

from lossbench import listeners
from lossbench._common import ROOT
from lossbench.study import Table

README = " ".join((ROOT / "README.md").read_text().split())


def test_each_headline_number_is_the_recorded_one():
    music, mixit, sounds = map(Table.load, ["guso", "mixit", "adversarial_pit/finetuned"])
    events = Table.load("guso/travel_events")
    masks = music.difference("l2_freq", ["l1_mask", "l2_mask", "cross_entropy"])
    people, theirs = listeners.recorded(), "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
    tuned = "pit", theirs, "missing_energy"
    holes = [sounds.score(k, "recovered_hole_rate").percent.bare for k in tuned]
    phrases = [
        f"masks score {masks} dB",
        f"scores {music.difference('sisdr_time', 'l2_freq').best_of(17)} dB above",
        f"scores {events.difference('thresholded_log_mse', 'sa_sdr')} dB under",
        f"{people['l2_freq']['preference'].bare} with preference",
        f"{people['l2_freq']['quality'].bare} with quality",
        f"has {people['asymmetric_mel holes=1']['quality'].bare} with quality",
        f"by {mixit.score('unsupervised').bare:.1} dB of SI-SNR",
        f"against {mixit.score('supervised').bare:.1} with every source",
        f"{mixit.score('filter_bank').bare:.1} for fixed frequency bands",
        "{:.1}% of a recovered sound is holes with PIT alone, {:.1}% with the paper's best four "
        "discriminators, and {:.1}% with the penalty".format(*holes),
        "SI-SNR by {:.1}, {:.1} and {:.1} dB".format(*(sounds.score(k).bare for k in tuned)),
    ]
    assert [x for x in phrases if " ".join(x.split()) not in README] == []
    assert music.ranked()[0] == "sisdr_time" and len(music.items) == 9
