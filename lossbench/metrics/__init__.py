"""Scores of a separation. Those in decibels are better when higher. NaN means unscorable."""

from .bss import BSSScores, bss_eval, sdr
from .holes import Holes, spectral_holes
from .matched import Matched, matched_si_snr
from .snr import si_snr

__all__ = [
    "BSSScores",
    "Holes",
    "Matched",
    "bss_eval",
    "matched_si_snr",
    "sdr",
    "si_snr",
    "spectral_holes",
]
