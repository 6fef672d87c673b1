# Written by tools/write_stubs.py; do not edit.
# Jedi does not expand Unpack, so each method spells out the shared options.
# fmt: off

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, Unpack

from numpy.typing import ArrayLike

from .adapters._checkpoint import Checkpoint
from .adapters.arguments._options import (
    BoundsLike,
    ConstraintsLike,
    Errors,
    PathLike,
    Seed,
    TableLike,
)
from .adapters.scipy._result import Result
from .core.evaluation import Workers

# minimize may pass a sequence that mixes Python's numbers with NumPy's.
_Start: TypeAlias = ArrayLike | Sequence[Any] | Mapping[str, Any]

METHODS: dict[str, Callable[..., Result]]

class _SciPyOptions(TypedDict, total=False):
    """Synonyms of the shared options, and what SciPy passes to any method."""

    bracket: Any
    bound: tuple[Any, Any]  # Never passed, but scipy-stubs asks for it.
    seed: Seed | None
    maxfun: float | None
    xtol: float | None
    xatol: float | None
    ftol: float | None
    fatol: float | None
    hess: Any
    hessp: Any

def auto(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    batch_size: int = 1, noise: float | None = None,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with the recommended method, which needs no tuning.

    It first spends a few evaluations to find out whether the values are exact,
    rounded or noisy, and runs a local search from `x0`. Then it looks for better
    minima with several standard methods in turn, and gives more evaluations to
    whichever is improving the best point.

    It stops when its restarts all end at one point, when the objective proves to
    be a convex quadratic, when it has tried every point of a small integer space,
    or after a long wait without a gain. That wait is thousands of evaluations, so
    set `maxfev` or `max_time` if they are expensive.

    Without `max_time`, `maxfev` is 100,000 * max(n, 10) by default, for n variables.

    ``help(auto)`` also describes the shared options and the result.

    Parameters
    ----------
    batch_size : int, default 1
        The number of points that can be evaluated at the same time, which is
        usually the number of `workers`. Points are then proposed in multiples of
        it, so the run takes more evaluations but less time. With `jac`, local
        searches still evaluate one point at a time, and so are used less.
    noise : float, optional
        The standard deviation of the error in the objective's values. By default
        it is measured. 0 declares the objective and the constraints exact.
    """

def sta(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    sample_size: int = 30, min_factor: float = 0.0001,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with the standard state transition algorithm (STA).

    Each iteration applies expansion, rotation and axesion to the best point,
    and follows every improvement with a translation. It has no stopping rule,
    and is slow in curved valleys.

    Without `max_time`, `maxfev` is 10,000 * max(n, 10) by default, for n variables.

    ``help(sta)`` also describes the shared options and the result.

    Parameters
    ----------
    sample_size : int, default 30
        Candidates that an operator draws (SE).
    min_factor : float, default 1e-4
        The rotation factor (alpha) halves each iteration, and returns to 1
        when it falls below this.
    """

def dynsta(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    sample_size: int = 30, min_factor: float = 1e-08, risk_probability: float = 0.3,
    restore_probability: float = 0.9,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with the dynamic state transition algorithm (DynSTA).

    The factors of expansion, rotation and axesion shrink together, and the
    search sometimes accepts a worse point. It has no stopping rule.

    Without `max_time`, `maxfev` is 10,000 * max(n, 10) by default, for n variables.

    ``help(dynsta)`` also describes the shared options and the result.

    Parameters
    ----------
    sample_size : int, default 30
        Candidates that an operator draws (SE).
    min_factor : float, default 1e-8
        The factors halve each iteration, and return to 1 below this.
    risk_probability : float, default 0.3
        Chance of moving to the best candidate of an operator that failed.
    restore_probability : float, default 0.9
        Chance of returning to the best point so far after an iteration.
    """

def posta(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    sample_size: int = 30, period: int = 10,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with the parameter-optimal state transition algorithm (POSTA).

    Each operator tries the factors 1, 0.1, ..., 1e-8 and keeps the best for a
    while. It has no stopping rule.

    Without `max_time`, `maxfev` is 10,000 * max(n, 10) by default, for n variables.

    ``help(posta)`` also describes the shared options and the result.

    Parameters
    ----------
    sample_size : int, default 30
        Candidates that an operator draws (SE).
    period : int, default 10
        Rounds for which a chosen factor is kept (Tp).
    """

def nm_sta(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    sample_size: int = 50, period: int = 10, update_rate: float = 0.5,
    translate: bool = True,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with POSTA and Nelder-Mead simplex search (NM-STA).

    A history of the last n + 1 best points forms a simplex, on which Nelder-Mead
    steps follow curved valleys. It has no stopping rule, and takes at most 2,000
    variables.

    Without `max_time`, `maxfev` is 10,000 * max(n, 10) by default, for n variables.

    ``help(nm_sta)`` also describes the shared options and the result.

    Parameters
    ----------
    sample_size : int, default 50
        Candidates that an operator draws (SE).
    period : int, default 10
        Rounds for which a chosen factor is kept (Tp).
    update_rate : float, default 0.5
        The history is put to use when over this share of it is new (UR).
    translate : bool, default True
        Whether a translation follows each improvement, as in `posta`.
    """

def qi_sta(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    sample_size: int = 50, period: int = 10, update_rate: float = 0.5,
    interpolation_threshold: float = 1e-06, translate: bool = True,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with POSTA and quadratic interpolation (QI-STA).

    Late in the run, it tries the vertex of parabolas through the best point and
    two from a history of the last n + 1. It has no stopping rule, and takes at
    most 2,000 variables.

    Without `max_time`, `maxfev` is 10,000 * max(n, 10) by default, for n variables.

    ``help(qi_sta)`` also describes the shared options and the result.

    Parameters
    ----------
    sample_size : int, default 50
        Candidates that an operator draws (SE).
    period : int, default 10
        Rounds for which a chosen factor is kept (Tp).
    update_rate : float, default 0.5
        The history is put to use when over this share of it is new (UR).
    interpolation_threshold : float, default 1e-6
        Interpolate when the history's mean value is this near the best (AAS).
    translate : bool, default True
        Whether a translation follows each improvement, as in `posta`.
    """

def nmqi_sta(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    sample_size: int = 50, period: int = 10, update_rate: float = 0.5,
    interpolation_threshold: float = 1e-06, translate: bool = True,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with POSTA, Nelder-Mead and quadratic interpolation (NMQI-STA).

    It joins `nm_sta` and `qi_sta`, has no stopping rule, and takes at most
    2,000 variables.

    Without `max_time`, `maxfev` is 10,000 * max(n, 10) by default, for n variables.

    ``help(nmqi_sta)`` also describes the shared options and the result.

    Parameters
    ----------
    sample_size : int, default 50
        Candidates that an operator draws (SE).
    period : int, default 10
        Rounds for which a chosen factor is kept (Tp).
    update_rate : float, default 0.5
        The history is put to use when over this share of it is new (UR).
    interpolation_threshold : float, default 1e-6
        Interpolate when the history's mean value is this near the best (AAS).
    translate : bool, default True
        Whether a translation follows each improvement, as in `posta`.
    """

def esta(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    sample_size: int = 30,
    predictive_model: Literal['first', 'second', 'hybrid'] = 'hybrid',
    archive_size: int = 100,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with the efficient state transition algorithm (ESTA).

    Translations along differences of past incumbents follow curved valleys,
    and the rotation and expansion factors follow the length of the last move.
    It stops when a sweep with a rotation factor of `tol` gains nothing.

    Without `max_time`, `maxfev` is 10,000 * max(n, 10) by default, for n variables.

    ``help(esta)`` also describes the shared options and the result.

    Parameters
    ----------
    sample_size : int, default 30
        Candidates that an operator draws (SE); axesion draws twice as many.
    predictive_model : {"hybrid", "first", "second"}, default "hybrid"
        Translate along the line from a past incumbent to the present one
        (first order), between two past ones (second order), or half of each.
    archive_size : int, default 100
        Past incumbents to keep.
    """

def exsta(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    sample_size: int = 30,
    predictive_model: Literal['first', 'second', 'hybrid'] = 'hybrid',
    archive_size: int = 100, period: int = 10,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with the extended efficient state transition algorithm (EXSTA).

    It has the operators of `esta`, and picks each one's factor from 2, 1, 0.1,
    ..., `tol` as `posta` does. It stops after a sweep that gains nothing.

    Without `max_time`, `maxfev` is 10,000 * max(n, 10) by default, for n variables.

    ``help(exsta)`` also describes the shared options and the result.

    Parameters
    ----------
    sample_size : int, default 30
        Candidates that an operator draws (SE); axesion draws twice as many.
    predictive_model : {"hybrid", "first", "second"}, default "hybrid"
        The translation's model, as in `esta`.
    archive_size : int, default 100
        Past incumbents to keep.
    period : int, default 10
        Rounds for which a chosen factor is kept (Tp).
    """

def ssa(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    population_size: int = 100, producer_share: float = 0.2, scout_share: float = 0.2,
    safety_threshold: float = 0.8,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with the sparrow search algorithm (SSA).

    Producers lead, followers join the best of them, and scouts scatter. It
    needs finite bounds, and has no stopping rule.

    Without `maxfev` or `max_time`, `maxiter` is 500 by default.

    ``help(ssa)`` also describes the shared options and the result.

    Parameters
    ----------
    population_size : int, default 100
        Sparrows (N).
    producer_share : float, default 0.2
        Share of the best sparrows that produce (PD).
    scout_share : float, default 0.2
        Share of all sparrows that scout (SD).
    safety_threshold : float, default 0.8
        Chance that the producers forage and do not flee (ST).
    """

def ihssa(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    population_size: int = 100, producer_share: float = 0.2, scout_share: float = 0.2,
    safety_threshold: float = 0.8, chaotic_start: bool = True,
    reverse_learning: bool = True, crisscross: bool = True,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with the multistrategy sparrow search algorithm (IHSSA).

    It adds a chaotic start, two mirror moves and two crossovers to `ssa`. It
    needs finite bounds, and has no stopping rule.

    Without `maxfev` or `max_time`, `maxiter` is 500 by default.

    ``help(ihssa)`` also describes the shared options and the result.

    Parameters
    ----------
    population_size : int, default 100
        Sparrows (N).
    producer_share : float, default 0.2
        Share of the best sparrows that produce (PD).
    scout_share : float, default 0.2
        Share of all sparrows that scout (SD).
    safety_threshold : float, default 0.8
        Chance that the producers forage and do not flee (ST).
    chaotic_start : bool, default True
        Start from the ICMIC map. With only this on, the method is ISSA-I.
    reverse_learning : bool, default True
        Mirror the best and the worst sparrow. Off, the method is ISSA-III.
    crisscross : bool, default True
        Cross the scouts, and their coordinates. Off, the method is ISSA-II.
    """

def eho(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    population_size: int = 30, clans: int = 5, elites: int = 2,
    leader_pull: float = 0.5, centre_factor: float = 0.1,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with elephant herding optimization (EHO).

    Members move toward their clan's leader, and each clan's worst leaves. It
    needs finite bounds, and has no stopping rule.

    Without `maxfev` or `max_time`, `maxiter` is 500 by default.

    ``help(eho)`` also describes the shared options and the result.

    Parameters
    ----------
    population_size : int, default 30
        Elephants (N), at least two for each clan.
    clans : int, default 5
        Clans.
    elites : int, default 2
        The best elephants, which replace the worst of the next iteration.
    leader_pull : float, default 0.5
        How far a member can move toward its leader (alpha).
    centre_factor : float, default 0.1
        A leader moves to this multiple of its clan's centre (beta).
    """

def srgs_eho(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    population_size: int = 30, clans: int = 5, elites: int = 2,
    leader_pull: float = 0.5, centre_factor: float = 0.1, reflected_start: bool = True,
    golden_sine: bool = True, section_start: float = -3.141592653589793,
    section_end: float = 3.141592653589793,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize with reflection and golden-sine elephant herding (SRGS-EHO).

    It changes the start and the leaders' move of `eho`. It needs finite bounds,
    and has no stopping rule.

    Without `maxfev` or `max_time`, `maxiter` is 500 by default.

    ``help(srgs_eho)`` also describes the shared options and the result.

    Parameters
    ----------
    population_size : int, default 30
        Elephants (N), at least two for each clan.
    clans : int, default 5
        Clans.
    elites : int, default 2
        The best elephants, which replace the worst of the next iteration.
    leader_pull : float, default 0.5
        How far a member can move toward its leader (alpha).
    centre_factor : float, default 0.1
        As in `eho` (beta); used only without `golden_sine`.
    reflected_start : bool, default True
        Start from reflected and perturbed points. Off, the method is GSO + EHO.
    golden_sine : bool, default True
        Move the leaders by golden sines. Off, the method is SR-GM + EHO.
    section_start : float, default -pi
        One end of the first interval that the golden section narrows (a).
    section_end : float, default pi
        Its other end (b). The paper also tries the interval from 0 to 1.
    """

def surrogate(
    fun: Callable[..., Any], x0: _Start | None = None, args: Any = (), *,
    batch_size: int = 4, noise: float | None = None, asynchronous: bool = False,
    bounds: BoundsLike | None = None, constraints: ConstraintsLike | None = (),
    jac: Callable[..., Any] | bool | str | None = None,
    callback: Callable[..., Any] | None = None,
    integrality: ArrayLike | Iterable[str] | None = None,
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
    names: Iterable[str] | None = None, maximize: bool = False,
    fun_name: str | None = None, constraint_names: Iterable[str] | None = None,
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None,
    rng: Seed | None = None, maxfev: float | None = None, maxiter: float | None = None,
    max_time: float | None = None, f_target: float | None = None,
    tol: float | None = None, catol: float = 1e-08, polish: bool | None = None,
    eps: ArrayLike | None = None, finite_diff_rel_step: ArrayLike | None = None,
    vectorized: bool = False, workers: Workers = 1, catch: Errors | None = None,
    eval_timeout: float | None = None, checkpoint: PathLike | None = None,
    verify_checkpoint: bool = True, disp: bool = False,
    **options: Unpack[_SciPyOptions],
) -> Result:
    """Minimize a costly objective in a few dozen to a few hundred evaluations.

    Each point is chosen from the seed and from the points that are finished and
    pending, so it can supply any number of points at any time. After a Sobol'
    design, three points in four come from a trust region around the best point.
    The fourth is picked by a Gaussian process among candidates from the state
    transition operators. It models the constraints and the chance of failure too.
    With labels it picks at least every second point, and takes any two labels to be
    equally different.

    Without `max_time`, `maxfev` is 20 * max(n, 10) by default, for n variables.

    ``help(surrogate)`` also describes the shared options and the result.

    Parameters
    ----------
    batch_size : int, default 4
        The points in an iteration. Set it to the number that can run at once.
    noise : float, optional
        The standard deviation of the objective's error. By default it is measured
        by repeating points, and 0 declares the objective and the constraints exact.
    asynchronous : bool, default False
        Give each worker a new point as soon as it is free. The run then depends
        on timing, and a seed no longer repeats it. An iteration is then `batch_size`
        results. An executor without ``_max_workers`` is taken to have a worker for
        each core. It cannot be combined with `vectorized`, `polish` or a map as
        `workers`.
    """
