"""The claims that the book tests. Each is declared once, in the file of its work."""

from . import adversarial_pit, dial, guso, mixit, ssgan, svoice
from .base import DECLARED, WITHOUT_A_TABLE, Claim, judge, scorecard, verdicts  # noqa: F401

__all__: list[str] = []

for _work in guso, dial, adversarial_pit, mixit, svoice, ssgan:
    DECLARED.update(_work.CLAIMS)
WITHOUT_A_TABLE["dial/listeners"] = dial.agreement
