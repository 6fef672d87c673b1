"""Private: the problem, the one evaluator and the ways in which a run ends."""

__all__: list[str] = []
