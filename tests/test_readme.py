"""The README's results are those of the records."""

import math

from lossbench import listeners
from lossbench._common import ROOT
from lossbench.study import Table

README = " ".join((ROOT / "README.md").read_text().split())


def test_each_headline_number_is_the_recorded_one():
    music, mixit, sounds = map(Table.load, ["guso", "mixit", "adversarial_pit"])
    tasks = [Table.load(f"guso/travel_{k}") for k in ("jumx", "bandsplit", "speech", "events")]
    behind = max(x.difference(x.ranked()[0], "l1_time").mean for x in tasks)
    masks = music.difference("l2_freq", ["l1_mask", "l2_mask", "cross_entropy"])
    people, theirs = listeners.recorded(), "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
    phrases = [
        f"masks score {masks} dB",
        f"scores {music.difference('sisdr_time', 'l2_freq')} dB above",
        f"scores {tasks[-1].difference('thresholded_log_mse', 'sisdr_time')} dB under",
        f"never more than {math.ceil(10 * behind) / 10} dB behind",
        f"{people['l2_freq']['preference'].bare} with preference",
        f"{people['l2_freq']['quality'].bare} with quality",
        f"has {people['asymmetric_mel holes=1']['quality'].bare} with quality",
        f"by {mixit.score('unsupervised').bare:.1} dB of SI-SNR",
        f"against {mixit.score('supervised').bare:.1} with every source",
        f"{mixit.score('filter_bank').bare:.1} for fixed frequency bands",
        f"sounds by {sounds.score('pit').bare:.1} dB",
        f"reaches {sounds.score(theirs).bare:.1}",
        f"the {sounds.score('filter_bank').bare:.1} of fixed bands",
    ]
    assert [x for x in phrases if " ".join(x.split()) not in README] == []
    assert music.ranked()[0] == "sisdr_time" and len(music.items) == 9
