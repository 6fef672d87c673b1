"""Store the files that a release writes, for tests/test_releases.py.

    PYTHONPATH=path/to/a/checkout/of/the/release python tools/store_release.py NAME

Use the oldest supported NumPy, SciPy and scikit-learn, as later ones read their
pickles and not the other way round. Files that are stored are never written again.
"""

import argparse
import contextlib
import inspect
import json
import pickle
import sys
import warnings
from pathlib import Path

import sta_optimize
from sta_optimize import read_checkpoint, study

TESTS = Path(__file__).parents[1] / "tests"
sys.path.append(str(TESTS))
import released_calls as calls  # noqa: E402

# Of the other runs, only the checkpoint is stored.
PICKLED = ("esta", "constraints", "gradients", "no_values", "choices", "failures")


def is_offered(method, options):
    """Tell whether this release has the method, and takes these options."""
    if method not in sta_optimize.METHODS:
        return False
    known = {*inspect.signature(sta_optimize.METHODS[method]).parameters, "update_rate"}
    return known >= options.keys()


def store(name, value):
    """Pickle `value`, and return what it holds."""
    Path(f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
    return {f"{name}.pickle": calls.plain(value)}


def store_runs():
    """Write the checkpoints of direct calls, and pickle some of their results."""
    contents = {}
    for name, call in calls.RUNS.items():
        if is_offered(*call):
            path = f"{name}.checkpoint"
            result = calls.minimize(name, checkpoint=path)
            contents[path] = calls.plain(read_checkpoint(path))
            if name in PICKLED:
                contents |= store(f"result_{name}", result)
                contents |= store(f"records_{name}", read_checkpoint(path))
    return contents


def store_experiments():
    """Write checkpoints of `AskTell`, with points handed out and not yet told."""
    contents = {}
    can_correct = "replace" in inspect.signature(sta_optimize.AskTell.tell).parameters
    for name, call in calls.EXPERIMENTS.items():
        is_corrected = name.startswith("corrected")
        if not is_offered(*call) or (is_corrected and not can_correct):
            continue
        path = f"{name}.checkpoint"
        with calls.experiment(name, checkpoint=path) as search:
            if is_corrected:
                first = search.ask()
                search.tell([1e3 + calls.bowl(x) for x in first])
            while search.result.nfev < calls.STORED // 2:
                calls.tell(name, search, search.ask())
            if is_corrected:
                calls.tell(name, search, first, x=first, replace=True)
            asked = search.ask() if search.pending is None else search.pending
        contents[path] = calls.plain(read_checkpoint(path))
        contents[f"{name} asked"] = calls.plain(asked)
    return contents


def store_searches():
    """Pickle searchers, and write their checkpoints if the release has them."""
    known = inspect.signature(sta_optimize.STASearchCV).parameters
    contents = store("unfitted", calls.searcher("searcher"))
    for name, options in calls.SEARCHES.items():
        if known.keys() >= options.keys():
            contents |= store(name, calls.searcher(name).fit(calls.X, calls.Y))
            if "checkpoint" in known:
                path = f"{name}.checkpoint"
                search = calls.searcher(name, checkpoint=path).fit(calls.X, calls.Y)
                contents[path] = calls.plain(search.cv_results_)
    return contents


def store_studies():
    """Pickle a study, a table of it, and a problem of each kind."""
    methods, problems = ["esta", "auto"], sta_optimize.problems
    result = study.run(methods, "branin", maxfev=20, seeds=2, progress=False)
    contents = store("study", result) | store("table", result.summary())
    for name, problem in {
        "function": problems.function("rosenbrock", 2).shifted(1).rotated(2),
        "fixed": problems.function("branin"),
        "design": problems.pressure_vessel(),
        "sensors": problems.random_sensor_network(3, radio_range=1, rng=1),
    }.items():
        contents |= store(f"problem_{name}", problem)
        contents[f"problem_{name} value"] = float(problem.fun(problem.x0))
    return contents


def main():
    """Write the release's folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="the release's commit")
    folder = TESTS / "data" / "releases" / parser.parse_args().name
    folder.mkdir(parents=True)
    warnings.simplefilter("ignore")
    sys.tracebacklimit = 0  # The record of a failed fit must name no local file.
    with contextlib.chdir(folder):
        contents = store_runs() | store_experiments()
        contents |= store_searches() | store_studies()
    contents["defaults"] = {name: calls.defaults(name) for name in sta_optimize.METHODS}
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in contents.items())
    (folder / "contents.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
