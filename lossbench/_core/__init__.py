"""Private helpers that every layer may use: errors, files, options, tensors and users' code."""
