"""Importances and plots, from a fitted searcher's ``cv_results_``."""
