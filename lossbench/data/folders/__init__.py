"""Read a user's own folder: find its tracks, name their sources, and split them."""

# They declare their corpora.
from . import labelled, manifest, mixtures, noisy, recordings, songs  # noqa: F401
