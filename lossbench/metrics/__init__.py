"""Scores of a separation, in decibels. Higher is better, and NaN means unscorable."""

from .bss import BSSScores, bss_eval, sdr
from .snr import si_snr

__all__ = ["BSSScores", "bss_eval", "sdr", "si_snr"]
