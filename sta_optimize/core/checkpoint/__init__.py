"""The checkpoint: its format, its file, and the replay of a run from it."""
