"""The names that every layer shares."""

STEMS = ("vocals", "drums", "bass", "other")
TWO_STEMS = ("vocals", "accompaniment")
PERCEPTUAL = "nsim", "stoi", "pesq"
"""The models of hearing that a trial can score with."""
PRESETS = ("smoke", "cpu", "gpu", "paper")
POSTFILTERS = ("none", "softmask", "wiener", "consistency")
