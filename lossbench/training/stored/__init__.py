"""What a run leaves in a folder of runs, and the records that ship with the book."""
