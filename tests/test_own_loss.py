"""The page that tries a reader's loss does what its parameters say, and says what it did."""

import re
from pathlib import Path

from lossbench.training import Record


def test_steps_count_at_smoke_a_lone_seed_gets_a_hint_and_the_report_is_named(run):
    text = run("start/own_loss", preset="smoke", steps=3, seeds=3, jobs=1)
    records = [Record.load(path) for path in Path("runs").glob("*.json")]
    assert [(x.run.steps, x.run.seed) for x in records if x.parameters] == [(3, 3)] * 2
    assert "one seed, number 3. For three, give seeds as 0,1,2" in text
    (report,) = re.findall(r"<code>(runs/[^<]+/report\.html)</code>", text)
    assert Path(report).exists()
