"""Starting many runs: in this process, side by side, or as a cluster's jobs."""
