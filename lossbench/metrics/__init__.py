"""Metrics of separation quality. For those in dB, higher is better. NaN means undefined.

They take tensors or NumPy arrays, and scale integer samples to ±1. Those that take a batch also
take `lengths`, and then give each clip of a padded batch the score that it has alone.
"""

from .bss import BSSScores, bss_eval, sdr
from .bss_v3 import SourceScores, bss_eval_v3
from .frechet import frechet_audio_distance, frechet_distance
from .fullness import bleedless, fullness
from .holes import Holes, spectral_holes
from .matched import Matched, matched_si_snr
from .remixed import momi
from .snr import si_snr
from .spread import within_condition_std
from .switches import Switches, identity_switches

__all__ = [
    "BSSScores",
    "Holes",
    "Matched",
    "SourceScores",
    "Switches",
    "bleedless",
    "bss_eval",
    "bss_eval_v3",
    "frechet_audio_distance",
    "frechet_distance",
    "fullness",
    "identity_switches",
    "matched_si_snr",
    "momi",
    "sdr",
    "si_snr",
    "spectral_holes",
    "within_condition_std",
]
