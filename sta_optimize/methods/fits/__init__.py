"""The global search for a least-squares fit."""
