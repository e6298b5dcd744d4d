"""The names that every layer shares."""

STEMS = ("vocals", "drums", "bass", "other")
TWO_STEMS = ("vocals", "accompaniment")
PRESETS = ("smoke", "cpu", "gpu", "paper")
POSTFILTERS = ("none", "softmask", "wiener", "consistency")
