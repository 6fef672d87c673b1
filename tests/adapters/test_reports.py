"""The closing summary, and the table of evaluations."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import BOX, Spy, bowl, plane
from scipy.optimize import NonlinearConstraint

from sta_optimize import Checkpoint, auto, esta, read_checkpoint
from sta_optimize.study import plot_convergence

OPTIONS = {"bounds": BOX, "rng": 0}


def test_the_summary(capsys):
    auto(
        bowl,
        bounds=[(1, 4), (-5, 2), (2, 2)],
        constraints=[plane(9), NonlinearConstraint(lambda x: x[:2], [0, -1], 7)],
        names=["$width$", "two\nlines", "depth"],
        disp=True,
        rng=0,
    )
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "nfail: 0" in lines
    assert lines[-8:-4] == [
        "Variables:",
        "$width$ = 1 at its lower bound",
        r"two\nlines = -1",
        "depth = 2 fixed",
    ]
    assert lines[-3] == "constraints[0] = 7 >= 0 slack 7 price 0"
    assert lines[-1] == "constraints[1][1] = -1 >= -1, <= 7 slack 0 price 0.6"


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_a_table_and_a_plot_while_the_run_goes_on(tmp_path):
    path, sizes = tmp_path / "run", []
    spy = Spy(lambda x: 1 / 0 if x[0] > 3 else bowl(x))
    result = esta(
        spy,
        [3.5, 0, 0],
        constraints=plane(0),
        names=["fun", "=1+1", "c"],
        catch=Exception,
        checkpoint=path,
        callback=lambda x: sizes.append(
            len(read_checkpoint(path).to_frame()) - len(spy.points)
        ),
        maxfev=400,
        **OPTIONS,
    )
    assert set(sizes) == {0}
    frame = read_checkpoint(path).to_frame()
    assert list(frame) == ["fun", "=1+1", "c", "fun_", "c0", "feasible", "error"]
    np.testing.assert_array_equal(frame.iloc[:, :3], spy.points)
    assert frame["fun_"][frame["feasible"]].min() == result.fun
    assert frame["error"].notna().sum() == result.nfail
    (line,) = plot_convergence(read_checkpoint(path)).axes[0].lines
    (expected,) = plot_convergence(result).axes[0].lines
    np.testing.assert_array_equal(line.get_xydata(), expected.get_xydata())
    plt.close("all")


def test_a_checkpoint_object_from_before_it_had_names():
    old = Checkpoint("sta", np.ones((2, 1)), np.array([3.0, 2.0]), [])
    for name in ("names", "errors", "feasible"):
        del vars(old)[name]
    assert pickle.loads(pickle.dumps(old)).to_frame()["fun"].tolist() == [3, 2]
