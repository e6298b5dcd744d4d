"""What a run trains on: its device, its fellow processes, and the threads that feed it."""
