"""Evaluators that spread a batch over processes, threads or a cluster."""

from ._choice import Map, Workers, evaluator_for, is_dask_client

__all__ = ["Map", "Workers", "evaluator_for", "is_dask_client"]
