"""Our own claims about training with `asymmetric_mel`."""

from functools import partial
from typing import Any

from ..tables import Table
from .base import Claim, Claims, having, ours


def _ends(audio: str, table: Table) -> Claims:
    settings, usual = having(table, "holes="), table.trained[-1]
    low, high = settings[0], settings[-1]
    claims = {
        f"On {audio}, {high} leaves fewer holes than {low}": Claim(low, high, "hole_rate"),
        f"On {audio}, {high} leaves fewer holes than {usual}": Claim(usual, high, "hole_rate"),
        f"On {audio}, {low} leaks less than {high}": Claim(high, low, "leak_rate"),
        f"On {audio}, {low} leaks less than {usual}": Claim(usual, low, "leak_rate"),
    }
    return ours(claims)


CLAIMS: dict[str, Any] = {
    "dial/music": partial(_ends, "music"),
    "dial/events": partial(_ends, "everyday sounds"),
}
