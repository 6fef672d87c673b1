"""`AskTell`, with which the caller does the evaluating."""
