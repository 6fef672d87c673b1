"""One run, from checked arguments to its result."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from sta_optimize.core._checks import printable
from sta_optimize.core.checkpoint._journal import Journal
from sta_optimize.core.evaluation import evaluator_for
from sta_optimize.core.evaluation._evaluator import Evaluator
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import UserFunctions
from sta_optimize.core.run._controls import Controls, Hooks
from sta_optimize.core.run._endings import Ending
from sta_optimize.core.run._progress import best_so_far, progress_bar, show_progress
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import Algorithm
from sta_optimize.methods.local._refine import confirm

from ._checkpoint._header import Call
from ._checkpoint._validation import validate
from ._translation import Translation
from .arguments._naming import Naming, read_outputs
from .arguments._settings import read_settings
from .scipy._callback import wrap_callback
from .scipy._result import Result, build_result, snapshot
from .scipy._summary import warn_of_failures


class Run:
    """A method set to work on a problem. Making one checks all the options.

    Parameters
    ----------
    report : callable, optional
        Makes the result of a search, at its end or before.
    naming : Naming, optional
        As from `read_call`. By default it follows from `functions` and `options`.
    state, headline : callable, optional
        Give what a callback sees of a search, and the text beside the progress bar.

    Attributes
    ----------
    functions : UserFunctions
        As they were given.
    journal : Journal or None
        The checkpoint, once the run has opened it.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        functions: UserFunctions,
        space: Space,
        options: Mapping[str, Any],
        report: Callable[[Search, Ending], Result] | None = None,
        *,
        naming: Naming | None = None,
        state: Callable[[Search], Result] | None = None,
        headline: Callable[[Search], str] | None = None,
    ) -> None:
        self._algorithm, self.functions, self._space = algorithm, functions, space
        if naming is None:
            naming = Naming(len(space.free), functions.names)
            naming = read_outputs(naming, options, functions.constraints)
            naming = replace(naming, several=functions.cost is not None)
        self._naming = naming
        self._settings = read_settings(algorithm, functions, space, options, naming)
        self._report = report or partial(build_result, naming=naming)
        name, sign = printable("".join(naming.fun_name)), -1 if naming.maximize else 1
        self._headline = headline or partial(best_so_far, name=name, sign=sign)
        notify = None
        if (callback := self._settings.callback) is not None:
            notify = wrap_callback(callback, state or partial(snapshot, naming=naming))
        self._hooks = Hooks(confirm, after_iteration=notify)
        self.journal: Journal | None = None
        self._search: Search | None = None

    def execute(self, outside: Evaluator | None = None) -> Result:
        """Run to the end. An exception leaves with the best point attached.

        `outside` supplies the values, if the user's functions cannot.
        """
        settings = self._settings
        try:
            with ExitStack() as resources:
                search = self._open(resources, outside)
                ending = self._algorithm.run(
                    search, settings.parameters, settings.polish
                )
                search.evaluations.catch_up()
            warn_of_failures(search)  # A warning can be set to raise.
        except BaseException as error:
            with suppress(AttributeError):  # An exception can be immutable.
                error.partial_result = self.result_so_far()  # type: ignore[attr-defined]
            raise
        result = self._report(search.interim(), ending)
        if settings.disp:
            print(result.summary())
        return result

    def result_so_far(self) -> Result:
        """Return the best point of a run that has not finished."""
        # If the workers or the checkpoint failed to open, a search has yet to be made.
        search = self._search or Search(
            Evaluator(self.functions),
            self._space,
            self._settings.controls,
            self._hooks,
        )
        return self._report(search.interim(), Ending.UNFINISHED)

    def _open(self, resources: ExitStack, outside: Evaluator | None) -> Search:
        """Put the workers, the checkpoint and the progress bar around a search."""
        settings, controls = self._settings, self._settings.controls
        promptly = bool(settings.checkpoint) or controls.limits.max_time < math.inf
        evaluator = outside or evaluator_for(
            self.functions,
            settings.workers,
            settings.eval_timeout,
            promptly,
            settings.asynchronous,
        )
        resources.enter_context(closing(evaluator))
        if settings.checkpoint is None:
            return self._make_search(resources, evaluator, controls)

        naming = self._naming
        call = Call(self._algorithm, self.functions, self._space, settings, naming)
        journal = Journal(evaluator, settings.checkpoint, call.header, call.difference)
        self.journal = resources.enter_context(closing(journal))
        # These are of an earlier call, if there was one.
        header, earlier = journal.header, call.evaluated(journal.contents)
        controls = replace(
            controls,
            seed=header["seed"],
            plan=tuple(header["plan"]),
            evaluated=earlier and (earlier[0], naming.flip(earlier[1])),
        )
        search = self._make_search(resources, journal, controls)
        try:
            if outside is None and settings.verify_checkpoint:
                validate(journal, controls.catol)
        except Exception as error:
            if hasattr(error, "point"):  # The user's code failed, so the records stand.
                search.evaluations.catch_up()
            raise
        journal.append(call.notes(journal.contents))
        return search

    def _make_search(
        self, resources: ExitStack, evaluator: Evaluator, controls: Controls
    ) -> Search:
        settings, naming, hooks = self._settings, self._naming, self._hooks
        if naming.maximize or naming.fun_name or naming.constraint_names:
            evaluator = Translation(evaluator, naming)
        if settings.disp:
            total = int(controls.limits.maxfev) if settings.expects_maxfev else None
            bar = resources.enter_context(progress_bar(total, "evaluations", True))
            show = partial(show_progress, bar, self._headline)
            hooks = replace(hooks, after_batch=show)
        self._search = Search(evaluator, self._space, controls, hooks)
        resources.callback(self._search.evaluations.show_progress)
        return self._search
