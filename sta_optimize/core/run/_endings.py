"""The ways in which a run ends, and what the user is told about each."""

from enum import IntEnum


class Ending(IntEnum):
    """Why a run ended; the value is the result's ``status``."""

    CONVERGED = 0
    TARGET = 1
    COMPLETED = 2
    MAXFEV = 3
    MAXITER = 4
    MAX_TIME = 5
    INFEASIBLE = 6
    NOT_FINITE = 7
    UNBOUNDED = 8
    ALL_FIXED = 9
    STALLED = 10
    ROUNDING = 11
    FAILING = 12
    EXHAUSTED = 13
    UNFINISHED = 98
    CALLBACK = 99


class Stop(BaseException):
    """Ends a run from any depth. No ``except Exception`` on the way catches it."""

    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class PolishDue(BaseException):
    """Stops a method before it spends the evaluations that are kept for polishing."""


class WrappedStopIteration(BaseException):
    """Carries the user's StopIteration through generators, which would replace it."""

    def __init__(self, error: StopIteration) -> None:
        self.error = error


SUCCESSES = frozenset(
    {
        Ending.CONVERGED,
        Ending.TARGET,
        Ending.COMPLETED,
        Ending.ALL_FIXED,
        Ending.STALLED,
        Ending.EXHAUSTED,
    }
)
LIMITS = frozenset({Ending.MAXFEV, Ending.MAXITER, Ending.MAX_TIME})

MESSAGES = {
    Ending.CONVERGED: "Converged: a local search from x found nothing better.",
    Ending.TARGET: "Reached f_target.",
    Ending.COMPLETED: (
        "Completed the budget ({limit}); convergence was not tested. Raise it to "
        "search further."
    ),
    **{
        ending: f"Reached {{limit}} before converging; raise {ending.name.lower()}, or "
        "pass tol=0 if spending it was the plan. x is the best point so far."
        for ending in LIMITS
    },
    Ending.INFEASIBLE: (
        "Found no feasible point; the least violation is {maxcv:.3g}, and `constr` "
        "shows where. Check that the constraints and bounds can all hold, or raise "
        "the budget or catol."
    ),
    Ending.NOT_FINITE: (
        "Found no finite value: the objective was NaN or inf at every candidate that "
        "could be returned. Check fun, or give x0 and bounds where it is defined."
    ),
    Ending.UNBOUNDED: (
        "The objective appears to be unbounded below, or to have no minimum at a "
        "finite point. Check its sign, or add bounds or constraints."
    ),
    Ending.ALL_FIXED: "The bounds fix every variable, so there was nothing to search.",
    Ending.STALLED: (
        "The best point stopped moving by more than tol; optimality was not tested. "
        "Pass tol=0 to spend the whole budget."
    ),
    Ending.ROUNDING: (
        "Lower values lie where rounding alone breaks the constraints by more than "
        "catol. The objective may be unbounded below: check its sign, or add bounds. "
        "Otherwise raise catol, or write the constraints as ratios."
    ),
    Ending.FAILING: (
        "Only failures came back, even at or beside the best point. Check whether "
        "the objective has lost something that it needs, such as a licence or disk "
        "space. x is the best point so far."
    ),
    Ending.EXHAUSTED: (
        "The method ran out of new points to propose: it has either tried every point "
        "of a finite space, or it keeps returning to tried points, and then optimality "
        "was not tested."
    ),
    Ending.UNFINISHED: "The run has not finished; this is the best point so far.",
    Ending.CALLBACK: (
        "The callback returned True or raised StopIteration, which stops the run. If "
        "that was not meant, have it return None."
    ),
}
FAILURE_REMARK = " {nfail} of {nfev} evaluations gave no value."
CONSTANT_REMARK = (
    " The objective was constant: it had the same value at every point tried."
)
