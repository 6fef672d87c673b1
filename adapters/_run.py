"""One run, from checked arguments to its result."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..core._checks import NON_NEGATIVE, check_flag
from ..core._dispatch import in_process
from ..core._endings import Ending
from ..core._problem import Problem
from ..core._search import Search
from ..core._space import Space
from ..methods._algorithm import Algorithm
from ._options import adopt_synonyms, read_limits, read_seed, warn_of_unknown
from ._result import build_result, wrap_callback

_DEFAULT_CATOL = 1e-8
_SHARED_OPTIONS = (
    "rng",
    "maxfev",
    "maxiter",
    "max_time",
    "f_target",
    "tol",
    "catol",
    "polish",
    "disp",
    "callback",
)


class Run:
    """A method set to work on a problem. Making one checks all the options."""

    def __init__(
        self,
        algorithm: Algorithm,
        problem: Problem,
        space: Space,
        options: Mapping[str, Any],
    ) -> None:
        given = {name: options.get(name) for name in _SHARED_OPTIONS}
        own = adopt_synonyms(given, {k: options[k] for k in options if k not in given})
        known = [*given, *algorithm.parameters, "integrality", "vectorized"]
        warn_of_unknown(algorithm.name, own, known)
        self._algorithm = algorithm
        self._parameters = algorithm.check(space, own)
        polish, catol = given["polish"], given["catol"]
        self._polish = check_flag(
            "polish", bool(problem.constraints) if polish is None else polish
        )
        self._disp = check_flag("disp", given["disp"] or False)
        limits = read_limits(algorithm, space.size, given)
        self._search = Search(
            problem,
            space,
            limits,
            catol=NON_NEGATIVE.check(
                "catol", _DEFAULT_CATOL if catol is None else catol
            ),
            rng=np.random.Generator(np.random.SFC64(read_seed(given["rng"]))),
            dispatch=in_process(problem, promptly=limits.max_time < np.inf),
        )
        if given["callback"] is not None:
            self._search.callback = wrap_callback(given["callback"], self._search)

    def execute(self) -> OptimizeResult:
        """Run to the end. An exception leaves with the best point attached."""
        try:
            ending = self._algorithm.run(self._search, self._parameters, self._polish)
        except BaseException as error:
            with suppress(AttributeError):  # An exception can be immutable.
                error.partial_result = self.result_so_far()  # type: ignore[attr-defined]
            raise
        result = build_result(self._search, ending)
        if self._disp:
            print(f"{result.message} fun={result.fun:.10g}, nfev={result.nfev}")
        return result

    def result_so_far(self) -> OptimizeResult:
        """Return the best point of a run that has not finished."""
        return build_result(self._search, Ending.UNFINISHED)
