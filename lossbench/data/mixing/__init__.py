"""Training batches and fixed examples, mixed from audio files wherever those came from."""
