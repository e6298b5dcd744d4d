"""Put the reports in this folder on "GPUs and clusters": `python data/devices/tabulate.py`."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from lossbench._core.files import ROOT

PAGE = ROOT / "book" / "start" / "full_size.md"
START, END = "<!-- measured -->", "<!-- end of measured -->"
Report = dict[str, Any]


def reports() -> list[Report]:
    return [json.loads(path.read_bytes()) for path in sorted(Path(__file__).parent.glob("*.json"))]


def tables(kept: list[Report]) -> str:
    lines = ["| Device | torch | Date | Steps |", "|---|---|---|---|"]
    costs = []
    for report in kept:
        origin, counts = report["origin"], Counter(step["status"] for step in report["steps"])
        device = f"{_plain(origin['hardware'])} ({_plain(origin['device'])})"
        outcome = ", ".join(f"{count} {_plain(status)}" for status, count in counts.items())
        torch, date = _plain(origin["versions"]["torch"]), _plain(origin["date"])
        lines.append(f"| {device} | {torch} | {date} | {outcome} |")
        if origin["device"] != "cpu":  # which trains on smaller batches
            timed = (x for x in report["steps"] if x["group"] == "cost" and "measured" in x)
            costs += [_cost(device, step) for step in timed]
    if not costs:
        return "\n".join([*lines, "", "No report is from a GPU yet, so no cost is measured."])
    head = "| Device | Work | Preset | Seconds a step | GiB | Waiting for data |"
    return "\n".join([*lines, "", head, "|---" * 6 + "|", *costs])


def _cost(device: str, step: dict[str, Any]) -> str:
    (work, preset), found = _plain(step["name"]).split(" at "), step["measured"]
    figures = f"{found['seconds_a_step']:.3g} | {found['peak_bytes'] / 2**30:.1f}"
    return f"| {device} | `{work}` | `{preset}` | {figures} | {found['waiting_share']:.0%} |"


def _plain(text: str) -> str:
    """Reports come from anyone, so their text may hold no markup."""
    return re.sub(r"[^\w .+-]", "", text)


if __name__ == "__main__":
    before, _, rest = PAGE.read_text().partition(START)
    PAGE.write_text(f"{before}{START}\n\n{tables(reports())}\n\n{END}{rest.partition(END)[2]}")
