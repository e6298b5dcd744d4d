"""One module for each work: its recipe, its experiments' conditions, its claims and its diagram.

`dial` and `mir1k` hold the same for two studies of our own, `enhancement` and `vocals` a recipe,
and `evidence` the place of each claim in the book. A module draws only when its `diagram` is
called, so that training never waits for Matplotlib to load.
"""

from ..study.claims import DECLARED, WITHOUT_A_TABLE
from . import adversarial_pit, dial, enhancement, guso, mir1k, mixit, ssgan, svoice, vocals  # noqa: F401

for _work in guso, mir1k, dial, adversarial_pit, mixit, svoice, ssgan:
    DECLARED.update(_work.CLAIMS)
WITHOUT_A_TABLE["dial/listeners"] = dial.agreement
