"""One run, from checked arguments to its result."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from sta_optimize.core.checkpoint._journal import Journal
from sta_optimize.core.evaluation import evaluator_for
from sta_optimize.core.evaluation._evaluator import Evaluator
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import UserFunctions
from sta_optimize.core.run._controls import Hooks
from sta_optimize.core.run._endings import Ending
from sta_optimize.core.run._progress import progress_bar, show_progress
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import Algorithm
from sta_optimize.methods.local._refine import confirm

from ._checkpoint._header import make_header
from ._checkpoint._validation import validate
from .arguments._settings import read_settings
from .scipy._callback import wrap_callback
from .scipy._result import Result, build_result
from .scipy._summary import summarize, warn_of_failures


class Run:
    """A method set to work on a problem. Making one checks all the options.

    `report` makes the result of a search, at its end or before.

    Attributes
    ----------
    journal : Journal or None
        The checkpoint, once the run has opened it.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        functions: UserFunctions,
        space: Space,
        options: Mapping[str, Any],
        report: Callable[[Search, Ending], Result] = build_result,
    ) -> None:
        self._algorithm, self._functions, self._space = algorithm, functions, space
        self._settings = settings = read_settings(algorithm, functions, space, options)
        self._report, callback = report, settings.callback
        self._hooks = Hooks(
            confirm,
            after_iteration=None if callback is None else wrap_callback(callback),
        )
        self.journal: Journal | None = None
        self._search: Search | None = None

    def execute(self, outside: Evaluator | None = None) -> Result:
        """Run to the end. An exception leaves with the best point attached.

        `outside` supplies the values, if the user's functions cannot.
        """
        settings = self._settings
        try:
            with ExitStack() as resources:
                self._search = search = self._make_search(resources, outside)
                if self.journal:
                    self._check_journal(self.journal, search, verify=outside is None)
                ending = self._algorithm.run(
                    search, settings.parameters, settings.polish
                )
                search.evaluations.catch_up()
            warn_of_failures(search)  # A warning can be set to raise.
        except BaseException as error:
            with suppress(AttributeError):  # An exception can be immutable.
                error.partial_result = self.result_so_far()  # type: ignore[attr-defined]
            raise
        result = self._report(search, ending)
        if settings.disp:
            print(summarize(search, result))
        return result

    @property
    def constraint_sizes(self) -> list[int]:
        """The number of each constraint's values, if the run has seen any."""
        return self._search.constraints.sizes if self._search else []

    def result_so_far(self) -> Result:
        """Return the best point of a run that has not finished."""
        # If the workers or the checkpoint failed to open, a search has yet to be made.
        search = self._search or Search(
            Evaluator(self._functions),
            self._space,
            self._settings.controls,
            self._hooks,
        )
        return self._report(search.interim(), Ending.UNFINISHED)

    def _make_search(self, resources: ExitStack, outside: Evaluator | None) -> Search:
        """Put the workers, the checkpoint and the progress bar around a search."""
        settings, hooks, controls = self._settings, self._hooks, self._settings.controls
        promptly = bool(settings.checkpoint) or controls.limits.max_time < math.inf
        evaluator = outside or evaluator_for(
            self._functions,
            settings.workers,
            settings.eval_timeout,
            promptly,
            settings.asynchronous,
        )
        resources.enter_context(closing(evaluator))
        if settings.checkpoint is not None:
            header = make_header(
                self._algorithm, self._functions, self._space, settings
            )
            journal = self.journal = Journal(evaluator, settings.checkpoint, header)
            evaluator = resources.enter_context(closing(journal))
            header = journal.header  # That of an earlier call, if there was one.
            controls = replace(
                controls, seed=header["seed"], plan=tuple(header["plan"])
            )
        if not settings.disp:
            return Search(evaluator, self._space, controls, hooks)
        total = int(controls.limits.maxfev) if settings.expects_maxfev else None
        bar = resources.enter_context(progress_bar(total, "evaluations", True))
        hooks = replace(hooks, after_batch=partial(show_progress, bar))
        search = Search(evaluator, self._space, controls, hooks)
        resources.callback(search.evaluations.show_progress)
        return search

    def _check_journal(self, journal: Journal, search: Search, verify: bool) -> None:
        """Check that the checkpoint is of these functions, before writing to it."""
        catol = self._settings.controls.catol
        try:
            if verify and self._settings.verify_checkpoint:
                validate(journal, catol)
        except Exception as error:
            if hasattr(error, "point"):  # The user's code failed, so the records stand.
                search.evaluations.catch_up()
            raise
        journal.note_settings({"names": list(self._functions.names), "catol": catol})
