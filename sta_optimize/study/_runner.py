"""Run every method on every problem with every seed."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress

from joblib import Parallel, delayed

from sta_optimize.core._checks import NON_NEGATIVE, at_least, check_workers
from sta_optimize.core.run._progress import progress_bar

from ._arguments import Methods, Problems, read_methods, read_problems, read_seeds
from ._counting import Rules
from ._job import Job
from ._study import Study
from ._trial import Trial


def run(
    methods: Methods,
    problems: Problems,
    *,
    maxfev: int,
    seeds: int | Iterable[int] = 30,
    target: float = 1e-8,
    catol: float = 1e-8,
    workers: int = 1,
    progress: bool = True,
) -> Study:
    """Run methods on problems over seeds, at equal budgets.

    For each seed all methods start from the same random point. None gets a
    gradient. A run that fails is recorded, and the others go on.

    Parameters
    ----------
    methods : list or dict
        Our methods or their names; names of methods of ``minimize``; callables
        that ``minimize`` takes as a method; or callables like
        ``differential_evolution``. Set options with `functools.partial`, and
        names with a dict. Ours run with ``tol=0`` unless told otherwise.
    problems : list or dict
        `Problem` objects, or names of test functions. A dict renames them.
    maxfev : int
        The budget of each run, which is enforced from outside.
    seeds : int or list of int, default 30
        How many runs, or their seeds.
    target : float, default 1e-8
        A run succeeds when it comes this near the optimum. In comparisons, all
        such runs are equal.
    catol : float, default 1e-8
        The constraint violation that counts as feasible, for all methods.
    workers : int, default 1
        Processes to run at once, through joblib; -1 uses all cores.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    Study
        The runs. After Ctrl-C, the finished ones are in the exception's
        ``partial_result``.

    See Also
    --------
    Study : The tables that can be made of the runs.
    plot_convergence : The curves of the runs.

    Notes
    -----
    A point costs one evaluation, whether the objective, a nonlinear constraint or both
    are called there. Other libraries' methods keep their own stopping rules, and are
    not restarted. Without a `jac`, the gradient norm takes 2n + 2 calls beyond the
    budget. A problem's `bounds` may be a dict, if its functions take one.

    Examples
    --------
    >>> from scipy.optimize import differential_evolution
    >>> from sta_optimize import study
    >>> methods = {"ESTA": "esta", "DE": differential_evolution, "Powell": "Powell"}
    >>> result = study.run(methods, "branin", maxfev=100, seeds=3, progress=False)
    >>> result.methods, result.problems, len(result.trials)
    (['ESTA', 'DE', 'Powell'], ['branin'], 9)
    >>> print(result.summary())
    problem  method  mean  std  median  best  success_rate ...
    branin   ESTA ...
    """
    solvers = read_methods(methods)
    cases = read_problems(problems)
    rules = Rules(
        at_least(1).check("maxfev", maxfev), NON_NEGATIVE.check("catol", catol)
    )
    target = NON_NEGATIVE.check("target", target)
    workers = check_workers(workers)
    seeds = read_seeds(seeds)
    jobs = [
        Job((method, name, seed), solver, problem, rules, target)
        for name, problem in cases.items()
        for method, solver in solvers.items()
        for seed in seeds
    ]
    optima = {name: problem.optimum for name, problem in cases.items()}
    done: dict[tuple[str, str, int], Trial] = {}

    def study() -> Study:
        trials = [done[job.names] for job in jobs if job.names in done]
        return Study(trials, optima, target=target)

    try:
        with progress_bar(len(jobs), "runs", progress) as bar:
            for trial in _run_all(jobs, workers):
                done[trial.method, trial.problem, trial.seed] = trial
                bar.update()
    except BaseException as error:
        vars(error)["partial_result"] = study()
        raise
    _warn_of_idle_runs(done.values())
    return study()


def _warn_of_idle_runs(trials: Iterable[Trial]) -> None:
    """A run that fails before its first evaluation was most likely set up wrongly."""
    idle = Counter((t.method, t.failure) for t in trials if t.failure and not t.nfev)
    for (method, failure), _ in idle.most_common(1):
        warnings.warn(
            f"{idle.total()} runs failed with no evaluation on record, as {method!r} "
            f"did with {failure!r}. See runs() for the others.",
            stacklevel=3,
        )


def _run_all(jobs: list[Job], workers: int) -> Iterator[Trial]:
    """Yield each job's trial, even if some job kills its process."""
    pending = {job.names: job for job in jobs}
    while pending:
        with suppress(BrokenExecutor):
            parallel = Parallel(workers, return_as="generator_unordered", batch_size=1)
            for trial in parallel(delayed(job.run)() for job in list(pending.values())):
                del pending[trial.method, trial.problem, trial.seed]
                yield trial
        # Any job in flight may be the culprit, so run them alone until it shows.
        for names in list(pending):
            try:
                yield from Parallel(workers)([delayed(pending.pop(names).run)()])
            except BrokenExecutor as error:
                yield Trial(*names, failure=f"its process died: {error}")
                break
