"""What a person does with a front: choose from it, read it and plot it."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from sta_optimize import pareto

BULGING = [[0, 1000], [1, 400], [2, 150], [6, 50], [10, 0]]


def front_of(rows, **options):
    """Return the front of a problem in which design i has the objectives rows[i]."""
    return pareto(
        lambda p: rows[p["i"]],
        bounds={"i": (0, len(rows) - 1)},
        integrality=["i"],
        rng=0,
        **options,
    )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("sign", [1, -1])
def test_pick_scales_each_objective_to_the_front(sign):
    rows = np.multiply(BULGING, [1, sign])
    front = front_of(rows, maximize=[False, sign < 0], fun_name=["cost", "sag"])
    for weights, i in [(None, 2), ([1, 0], 0), ({"sag": 2}, 4), ([4, 1], 1)]:
        design = front.pick(weights)
        assert (design.params, design.index) == ({"i": i}, i)
        assert design.fun.tolist() == rows[i].tolist()
        assert design.success


def test_a_hollow_front_has_its_middle_for_a_knee():
    assert front_of([[0, 10], [4, 9], [7, 7], [9, 4], [10, 0]]).pick().index == 2


@pytest.mark.parametrize(
    "weights", [[1], [1, -1], [0, 0], [1, np.nan], {"fun2": 1}, "knee"]
)
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="weights"):
        front_of(BULGING).pick(weights)


def test_summaries_survive_pickling():
    limit = NonlinearConstraint(lambda p: p["i"], 0, 3)
    front = front_of(
        BULGING,
        fun_name=["cost", "sag\n"],
        constraints=limit,
        constraint_names=["size"],
    )
    front = pickle.loads(pickle.dumps(front))
    assert [line.split() for line in front.summary().splitlines()[-5:]] == [
        ["knee", "best", "cost", "best", r"sag\n"],
        ["row", "2", "0", "3"],
        ["cost", "2", "0", "6"],
        [r"sag\n", "150", "1000", "50"],
        ["i", "2", "0", "3"],
    ]
    design = front.pick()
    assert design.slack[0].tolist() == front.slack[0][2].tolist() == [1]
    assert "size = 2   >= 0, <= 3   slack 1" in design.summary()


@pytest.mark.parametrize("count", [2, 3])
def test_a_scatter_plot_shows_every_design(count):
    names = ["$a^$", "b", "c"][:count]
    front = front_of(np.eye(3)[:count, :count], fun_name=names)
    ax = front.plot()
    ax.figure.canvas.draw()
    assert ax.collections[0].get_offsets().tolist() == front.fun[:, :2].tolist()
    assert ax.get_xlabel() == names[0]
    assert len(ax.figure.axes) == count - 1


def test_parallel_coordinates_have_the_best_at_the_top():
    front = front_of([[1, 5, 3, 4], [2, 6, 1, 4]], maximize=[False, True, False, False])
    _, ax = plt.subplots()
    assert front.plot(ax) is ax
    assert ax.yaxis_inverted()
    assert [text.get_text() for text in ax.texts[:4]] == ["1", "2", "6", "5"]
    assert ax.get_xticklabels()[1].get_text() == "fun1 (maximized)"


def test_enough_digits_are_shown_to_tell_designs_apart():
    front = front_of([[1e9 + 1, 2, 0, 0], [1e9 + 2, 1, 0, 0]])
    assert "1000000002" in front.summary()
    assert "1000000001" in front.pick([1, 0, 0, 0]).summary()
    assert front.plot().texts[1].get_text() == "1000000002"


def test_rounding_in_a_constant_objective_does_not_move_the_knee():
    assert (
        front_of(np.column_stack([BULGING, [0.3, 0.3, 0.1 + 0.2, 0.3, 0.3]]))
        .pick()
        .index
        == 2
    )


def test_messages_do_not_speak_of_a_single_objective():
    assert "constant" not in front_of([[1, 2, 3], [1, 3, 2]]).message
    endless = front_of([[1, np.inf], [2, 1]], maximize=[False, True])
    assert "inf where it is maximized" in endless.message
