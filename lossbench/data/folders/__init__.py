"""Read a user's own folder: find its tracks, name their sources, and split them."""

from . import labelled, mixtures, recordings, songs  # noqa: F401  (they declare their corpora)
