"""What is particular to the sparrow and elephant methods."""

import shutil

import numpy as np
import pytest
from helpers import BOX, DATA, Spy, assert_same_run, bowl

from sta_optimize import eho, ihssa, methods, read_checkpoint, srgs_eho, ssa
from sta_optimize.methods.papers._herd import GoldenSection

SWITCHES = [
    (ihssa, ssa, ("chaotic_start", "reverse_learning", "crisscross")),
    (srgs_eho, eho, ("reflected_start", "golden_sine")),
]


def batches(method, **options):
    """Return the batches that a run evaluates, with a row for each point."""
    spy = Spy()
    method(spy, bounds=BOX, rng=0, vectorized=True, **options)
    return [columns.T for columns in spy.points]


def run(method, **options):
    return method(bowl, bounds=BOX, rng=0, vectorized=True, **options)


@pytest.mark.parametrize(
    ("method", "start", "cost"),
    [(ssa, 100, 120), (ihssa, 100, 162), (eho, 30, 30), (srgs_eho, 90, 30)],
)
def test_the_papers_sizes_are_the_defaults(method, start, cost):
    assert run(method, maxiter=3).nfev == start + 3 * cost
    assert getattr(methods, method.__name__).iterations == 500


def test_the_default_iterations_end_in_success():
    result = run(eho)
    assert (result.nit, result.nfev, result.success) == (500, 15_030, True)


@pytest.mark.parametrize(("improved", "plain", "switches"), SWITCHES)
def test_switches(improved, plain, switches):
    off = dict.fromkeys(switches, False)
    assert_same_run(run(improved, maxiter=9, **off), run(plain, maxiter=9))
    runs = [run(improved, maxiter=9, **{**off, name: True}) for name in switches]
    assert (
        len({result.fun for result in [*runs, run(plain, maxiter=9)]}) == len(runs) + 1
    )


@pytest.mark.parametrize("method", [ssa, ihssa])
def test_the_schedule_follows_either_budget(method):
    by_iterations = run(method, maxiter=8)
    by_evaluations = run(method, maxfev=by_iterations.nfev)
    np.testing.assert_array_equal(by_iterations.history, by_evaluations.history)
    longer = run(method, maxiter=16).history
    assert not np.array_equal(
        longer[: len(by_iterations.history)], by_iterations.history
    )


def test_a_larger_maxfev_lifts_the_default_iterations():
    assert run(eho, maxfev=15_100).nfev == 15_100


def test_the_order_and_sizes_of_the_sparrows_moves():
    moves = batches(ihssa, producer_share=0.3, scout_share=0.07, maxiter=1)
    assert list(map(len, moves)) == [100, 30, 1, 70, 1, 7, 6, 7]


def test_the_lens_factor_follows_a_sine():
    first, produced, image, *_ = batches(ihssa, maxiter=6)
    best = min([*produced, *sorted(first, key=bowl)[20:]], key=bowl)
    centre, k = np.mean(BOX, axis=1), 1 + np.sin(np.pi * 5 / 6)
    np.testing.assert_allclose(image, [centre + (centre - best) / k])


@pytest.mark.parametrize("threshold", [0, 1])
def test_the_safety_threshold_decides_whether_producers_shrink(threshold):
    first, produced, *_ = batches(ssa, safety_threshold=threshold, maxiter=9)
    factors = produced[0] / min(first, key=bowl)
    assert np.allclose(factors, factors[0]) == threshold


@pytest.mark.parametrize("elites", [0, 2])
def test_members_stay_the_worst_leave_and_elites_return(elites):
    first, second, third = batches(eho, leader_pull=0, elites=elites, maxiter=2)
    herd = sorted(first, key=bowl)
    np.testing.assert_array_equal(second[5:25], herd[5:25])
    assert not np.isin(second[25:], first).any()
    shares = (second[25:] - np.min(BOX, axis=1)) / np.ptp(BOX, axis=1)
    assert np.ptp(shares, axis=1).min() > 1e-3  # They are off the diagonal.
    herd = sorted([*sorted(second, key=bowl)[: 30 - elites], *herd[:elites]], key=bowl)
    np.testing.assert_array_equal(third[5:25], herd[5:25])


def test_the_section_narrows_by_whether_a_leader_found_a_new_best(monkeypatch):
    verdicts, narrow = [], GoldenSection.narrow

    def watched(section, improved, rng):
        verdicts.append(improved)
        narrow(section, improved, rng)

    monkeypatch.setattr(GoldenSection, "narrow", watched)
    herds = batches(srgs_eho, reflected_start=False, maxiter=60)
    values = np.array([bowl(herd.T) for herd in herds])
    best = np.minimum.accumulate(values.min(axis=1))
    assert verdicts == list(values[1:, :5].min(axis=1) < best[:-1])
    assert any(verdicts)


def test_golden_sines_move_the_leaders_by_the_best_point(monkeypatch):
    monkeypatch.setattr(GoldenSection, "move", lambda _, x, best, rng: (x + best) / 2)
    first, second = batches(srgs_eho, reflected_start=False, maxiter=1)
    leaders = np.array(sorted(first, key=bowl)[:5])
    np.testing.assert_allclose(second[:5], (leaders + leaders[0]) / 2)


def test_a_section_at_zero_only_shrinks_the_leaders():
    options = {"reflected_start": False, "maxiter": 1}
    for end, shrinks in [(0, True), (1, False)]:
        first, second = batches(srgs_eho, section_start=0, section_end=end, **options)
        factors = second[:5] / sorted(first, key=bowl)[:5]
        assert np.allclose(factors, factors[:, :1]) == shrinks


def test_the_signs_of_the_section_make_no_difference():
    assert_same_run(
        run(srgs_eho, section_start=-1, section_end=2, maxiter=30),
        run(srgs_eho, section_start=1, section_end=-2, maxiter=30),
    )


def test_elephant_leaders_go_to_a_tenth_of_their_clans_centre():
    spy = Spy()
    eho(spy, bounds=BOX, maxiter=1, rng=0)
    herd = np.array(spy.points[:30])[np.argsort(spy.values[:30])]
    np.testing.assert_allclose(
        spy.points[30:35], 0.1 * herd.reshape(6, 5, 3).mean(axis=0)
    )


@pytest.mark.parametrize("method", [ssa, ihssa])
@pytest.mark.parametrize("share", [0, 1])
def test_extreme_shares(method, share):
    options = {"producer_share": share, "scout_share": share, "population_size": 5}
    assert run(method, maxiter=50, **options).nit == 50


def test_a_herd_too_small_for_its_clans():
    with pytest.raises(ValueError, match=r"population_size=9 .* at least 10"):
        run(eho, population_size=9)


def test_a_section_must_be_finite():
    with pytest.raises(ValueError, match=r"section_end=inf .* finite"):
        run(srgs_eho, section_end=np.inf)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (ssa, {"population_size": 4, "safety_threshold": 0.6}),
        (srgs_eho, {"population_size": 3, "clans": 1}),
    ],
)
def test_a_checkpoint_of_an_earlier_release_resumes(method, options, tmp_path):
    """A file lists the parameters that differ from the defaults, so those must stay."""
    path = shutil.copy(DATA / f"{method.__name__}.checkpoint", tmp_path)
    stored, spy = read_checkpoint(path), Spy()
    result = method(
        spy, bounds=BOX, maxfev=20, checkpoint=path, verify_checkpoint=False, **options
    )
    assert (result.nfev, len(spy.points)) == (20, 20 - len(stored.fun))
    assert result.fun == min(*stored.fun, *spy.values)
