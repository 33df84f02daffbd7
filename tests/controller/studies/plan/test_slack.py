import numpy as np
import pytest
from pytest import approx

from controller.studies.plan.slack import delay
from controller.studies.plan.slack.loop import Loop, simulate
from controller.studies.plan.slack.report import SlackQuestion, plan_slack
from controller.studies.plan.slack.running import RunningTime

PAPER = RunningTime.shaped("exponential", 60, 6.4)
SHAPES = ["exponential", "normal", "lognormal", "uniform"]
RATIOS = [0.05, 0.10, 0.15, 0.20, 0.25]


def exact(ratio, order="exact"):
    return delay.exponential_delay(6.4, delay.exponential_roots(6.4, 60 * ratio)[order])


@pytest.mark.parametrize(
    ("ratio", "mean", "variance"),
    list(
        zip(
            RATIOS,
            [4.990, 1.817, 0.877, 0.472, 0.270],
            [88.78, 26.56, 11.99, 6.270, 3.523],
            strict=True,
        )
    ),
)
def test_one_bus_exactly_and_numerically(ratio, mean, variance):
    assert exact(ratio).mean_s == approx(mean, abs=6e-4)
    assert exact(ratio).variance_s2 == approx(variance, rel=5e-4)
    found = Loop(PAPER, 1).service(ratio)
    assert (found.delay_mean_s, found.delay_variance_s2) == approx((mean, variance), rel=3e-3)


@pytest.mark.parametrize("slack", [0.5, 3, 15])
def test_the_roots_solve_their_equations(slack):
    roots, rate, room = delay.exponential_roots(6.4, slack), 1 / 6.4, 6.4 + slack
    x = {name: -mu * room for name, mu in roots.items()}
    sides = {
        "exact": np.exp(x["exact"]),
        "first_order": 1 + x["first_order"],
        "second_order": 1 + x["second_order"] + x["second_order"] ** 2 / 2,
    }
    assert {name: rate / (rate + mu) for name, mu in roots.items()} == approx(sides)
    assert -rate < roots["exact"] < roots["second_order"] < roots["first_order"] < 0


def test_equation_9_holds_at_the_best_ratio():
    best = Loop(PAPER, 1).best_ratio()
    slope = (exact(best + 1e-5).variance_s2 - exact(best - 1e-5).variance_s2) / 2e-5
    gain = -slope / ((1 + best) * 60) + exact(best).variance_s2 / ((1 + best) ** 2 * 60)
    assert gain == approx(30, rel=0.02)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("ratio", [0.01, 0.05, 0.2])
def test_the_bounds_hold(shape, ratio):
    running = RunningTime.shaped(shape, 60, 6.4)
    found, (lower, upper) = Loop(running, 1).service(ratio), delay.bounds(running, 60 * ratio)
    assert lower.mean_s <= found.delay_mean_s <= upper.mean_s
    assert lower.variance_s2 <= found.delay_variance_s2 <= upper.variance_s2
    if ratio == 0.01:
        assert lower.variance_s2 > 0.97 * found.delay_variance_s2


@pytest.mark.parametrize(
    "running",
    [
        *(RunningTime.shaped(s, 60, 6.4) for s in SHAPES[1:]),
        RunningTime.observed([52, 55, 57, 58, 63, 75]),
    ],
)
def test_any_distribution_agrees_with_its_simulation(running):
    found, simulated = (
        Loop(running, 1).service(0.06),
        simulate(Loop(running, 1), 0.06, 300_000, 1),
    )
    assert found.delay_mean_s == approx(simulated.delay_mean_s, rel=0.03)
    assert found.delay_variance_s2 == approx(simulated.delay_variance_s2, rel=0.06)


def test_equation_27():
    virtual = PAPER.first_back(6, 10)
    assert (virtual.mean_s, virtual.sd_s) == approx((59.32, 4.73), abs=0.006)


def test_equation_27_for_observed_times():
    seen, random = RunningTime.observed([40, 45, 52, 80]), np.random.default_rng(1)
    first = (seen.draw(random, (200_000, 3)) + np.array([0, 11, 22])).min(axis=1)
    virtual = seen.first_back(3, 11)
    assert (virtual.mean_s, virtual.sd_s) == approx((first.mean(), first.std()), rel=0.005)


@pytest.mark.parametrize(
    ("ratio", "calculated", "simulated"),
    list(
        zip(RATIOS, [13.2, 3.22, 1.04, 0.366, 0.129], [11.7, 3.33, 1.17, 0.42, 0.145], strict=True)
    ),
)
def test_six_buses(ratio, calculated, simulated):
    loop = Loop(PAPER, 6)
    assert loop.service(ratio).delay_variance_s2 == approx(calculated, rel=0.004)
    assert simulate(loop, ratio, 400_000, 1).delay_variance_s2 == approx(simulated, rel=0.1)


def test_the_best_ratio_for_six_buses():
    found = plan_slack(SlackQuestion.ask({}, {"mean_s": 3600, "sd_s": 384, "buses": 6})).data
    assert round(found["slack_ratio"], 2) == 0.11
    assert found["wait_s"] / 60 == approx(5.78, abs=0.005)
    assert found["simulated_slack_ratio"] == 0.10


def test_several_checkpoints_agree_with_their_simulation_and_proposition_3():
    running = RunningTime.shaped("lognormal", 60, 6.4)
    loop = Loop(running, 1, (0.5, 0.2, 0.3))
    found, simulated = loop.service(0.08), simulate(loop, 0.08, 400_000, 1)
    assert found.delay_mean_s == approx(simulated.delay_mean_s, rel=0.04)
    assert found.delay_mean_s > 1.3 * Loop(running, 1).service(0.08).delay_mean_s
    assert found.cost_s > found.wait_s


def test_riders_who_know_the_timetable_wait_less_and_want_more_slack():
    random, indifferent, choosy = (
        Loop(PAPER.rescaled(3600, 384), 2, utility_ab=c) for c in (None, (0, 1), (-1, 0.55))
    )
    assert indifferent.service(0.15).wait_s == approx(random.service(0.15).wait_s, rel=0.002)
    assert choosy.service(0.15).wait_s < 0.7 * random.service(0.15).wait_s
    assert choosy.best_ratio() > random.best_ratio()
