"""Tell scikit-learn's callbacks, which came in 1.9, when each task begins and ends."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from ..space._space import Params

_BEGIN, _END = "on_fit_task_begin", "on_fit_task_end"


class Callbacks:
    """The tasks of one call of ``fit``. Before scikit-learn 1.9 this does nothing.

    `params` is the metadata that ``fit`` was given, and `routed` is that by consumer.
    """

    def __init__(
        self, searcher: Any, X: Any, y: Any, params: Params, routed: Any
    ) -> None:
        self._searcher, self._data = searcher, {"X": X, "y": y}
        self._root: Any = None
        self._search: Any = None
        self.stop_requested = False
        if hasattr(searcher, "_init_callback_context"):
            subtasks = 1 + bool(searcher.refit)
            self._root = searcher._init_callback_context(max_subtasks=subtasks)
        self._for_fits = {"caller": searcher}
        if hasattr(searcher, "_add_callback_routing"):  # From 1.10 on, they are routed.
            self._metadata = self._for_fits["callback_params"] = routed.callback
        else:
            weights = params.get("sample_weight")
            metadata = None if weights is None else {"sample_weight": weights}
            self._metadata = {_BEGIN: metadata, _END: metadata}

    @contextmanager
    def fit(self) -> Iterator[None]:
        """Enclose the whole call."""
        with self._announced(self._root, with_data=True):
            yield

    @contextmanager
    def search(self) -> Iterator[None]:
        """Enclose all batches."""
        root = self._root
        self._search = root and root.subcontext(task_name="search", max_subtasks=None)
        with self._announced(self._search, with_data=False):
            yield

    @contextmanager
    def batch(self, size: int) -> Iterator[list[Params]]:
        """Enclose some fits, and yield the arguments by which each reports itself."""
        if self._search is None:
            yield [{}] * size
            return
        searcher, name = self._searcher, "candidate-split-evaluation"
        batch = self._search.subcontext(
            task_name="batch", max_subtasks=size, sequential_subtasks=False
        ).call_on_fit_task_begin(estimator=searcher)
        tasks = [batch.subcontext(task_name=name, task_id=i) for i in range(size)]
        try:
            yield [{**self._for_fits, "callback_ctx": task} for task in tasks]
        finally:
            self.stop_requested |= bool(batch.call_on_fit_task_end(estimator=searcher))

    @contextmanager
    def refit(self, estimator: Any) -> Iterator[None]:
        """Enclose the fit of the best `estimator`."""
        task = self._root and self._root.subcontext(task_name="refit-with-best-params")
        with (
            task.propagate_callback_context(estimator) if task else nullcontext(),
            self._announced(task, with_data=True),
        ):
            yield

    @contextmanager
    def _announced(self, task: Any, with_data: bool) -> Iterator[None]:
        def call(hook: str) -> None:
            if task is not None:
                data = {**self._data, "metadata": self._metadata[hook]}
                details = data if with_data else {}
                getattr(task, f"call_{hook}")(estimator=self._searcher, **details)

        call(_BEGIN)
        yield
        call(_END)
