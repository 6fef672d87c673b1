"""Run the installed SciPy's own tests of curve_fit and least_squares against ours.

Warnings are errors, as in SciPy's own runs. Further arguments go to pytest.
"""

import os
import sys
from pathlib import Path

import pytest
import scipy.optimize

import sta_optimize


class Swap:
    def pytest_collection_modifyitems(self, items):
        scipy.optimize.curve_fit = sta_optimize.curve_fit
        for item in items:
            item.module.curve_fit = sta_optimize.curve_fit
            item.module.least_squares = sta_optimize.least_squares


if __name__ == "__main__":
    folder = Path(scipy.optimize.__file__).parent / "tests"
    tests = ["test_minpack.py::TestCurveFit", "test_least_squares.py"]
    pytest.main(
        [
            *(str(folder / name) for name in tests),
            *("-c", os.devnull, "--rootdir", str(folder), "--noconftest"),
            *("-p", "no:cacheprovider", "-q", "--tb=line", "-W", "error"),
            *("-W", "ignore::pytest.PytestUnknownMarkWarning", *sys.argv[1:]),
        ],
        plugins=[Swap()],
    )
