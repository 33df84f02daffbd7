import math

import numpy as np
import pytest
from pytest import approx

from controller.laws import linear
from controller.studies.plan.control import design, tradeoff
from controller.studies.plan.control.design import variances
from controller.studies.plan.control.report import ControlQuestion, plan_control


def plan(**typed):
    return plan_control(ControlQuestion.ask({}, typed)).data


def by_convolution(kernel, beta, stops):
    """(11b), (13b) and (14b) summed as the paper writes them. Kernels reach one bus each way."""
    f, power, sums = [kernel.get(i, 0) for i in (-1, 0, 1)], np.ones(1), np.zeros(3)
    holding = np.array([0, 1 + beta, -beta]) - f
    for _ in range(stops):
        sums += [(np.convolve(power, g) ** 2).sum() for g in ([1], [1, -1], holding)]
        power = np.convolve(power, f)
    return sums


@pytest.mark.parametrize(
    ("target", "f0", "one", "three"),
    [
        (1, 0, 3.3136, 3.3136),
        (1.2, 0.5528, 2.0026, 1.9944),
        (1.5, 0.7454, 1.6581, 1.6365),
        (2, 0.8660, 1.5267, 1.4629),
    ],
)
def test_table_1(target, f0, one, three):
    found = plan(sigma_s=1, target_s=target, beta=0.1)
    assert found["f0"] == approx(f0, abs=1e-4)
    assert found["slack_s"] == approx(one, abs=1e-4)
    assert found["best_kernel"]["slack_s"] == approx(three, abs=2e-4)
    assert found["best_kernel"]["schedule_sd_s"] <= target * (1 + 1e-5)


def test_five_coefficients_gain_next_to_nothing_over_three():
    five = plan(sigma_s=1, target_s=1.5, beta=0.1, reach=2)["best_kernel"]
    assert len(five["coefficients"]) == 5
    assert 1.63 < five["slack_s"] <= 1.6366


@pytest.mark.parametrize("target", [2.1, 3, 50])
def test_a_loose_target_stops_at_the_least_slack(target):
    found = plan(sigma_s=1, target_s=target, beta=0.1)
    assert found["f0"] == approx(0.874, abs=5e-4)
    assert found["schedule_sd_s"] == approx(2.06, abs=5e-3)
    tried = [design.steady_checkpoint(f0, 1, 0.1).hold_sd_s for f0 in np.linspace(0, 0.99, 500)]
    assert found["slack_s"] == approx(3 * min(tried), rel=1e-4)


def test_a_headway_target():
    found = plan(sigma_s=10, target_s=20, target_on="Headway", beta=0.1)
    assert found["f0"] == approx(math.sqrt(0.5))
    assert found["headway_sd_s"] == approx(20)
    assert found["best_kernel"]["headway_sd_s"] <= 20.001
    assert found["best_kernel"]["slack_s"] < found["slack_s"]


@pytest.mark.parametrize("kernel", [{}, {0: 0.8}, {-1: 0.2, 0: 0.5, 1: -0.2}, {0: 0.7, 1: 0.25}])
def test_the_integrals_equal_the_sums(kernel):
    found = variances(kernel, 0.1)
    expected = by_convolution(kernel, 0.1, 400)
    assert [found.schedule, found.headway, found.hold] == approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "kernel", [linear.forward(0.4), linear.two_way(0.3), linear.backward(0.5, 0.05)]
)
def test_headway_laws_keep_headways_but_no_schedule(kernel):
    found = variances(kernel, 0.05)
    assert found.schedule == math.inf
    assert found.headway == approx(by_convolution(kernel, 0.05, 3000)[1], rel=0.02)


@pytest.mark.parametrize(
    "kernel", [{0: 1.1, 1: -0.1}, {0: 1}, {1: 1}, linear.two_way(0.5), linear.backward(0.5, 0.3)]
)
def test_unstable_kernels(kernel):
    assert plan(sigma_s=10, kernel=kernel)["given_kernel"]["keeps"] == "nothing"


def test_a_kernel_outside_theorem_1_can_still_be_stable():
    judged = plan(sigma_s=10, kernel="-1=0.4, 0=0.4, 1=-0.4")["given_kernel"]
    assert (judged["keeps"], judged["absolute_sum"]) == ("schedule", approx(1.2))


def test_busy_stops_get_more_slack():
    found = plan(sigma_s=10, target_s=15, beta="0.01,0.1,0.3")
    slacks = [stop["slack_s"] for stop in found["checkpoints"]]
    assert slacks == sorted(slacks)
    assert slacks[1] == approx(16.581, abs=0.01)


def test_an_uneven_line_meets_its_target_when_run():
    sigmas, betas = [20, 40, 10, 30], [0.05, 0.02, 0.1, 0.05]
    found = plan(sigma_s=sigmas, target_s=45, beta=betas)
    random, late, worst = np.random.default_rng(1), np.zeros(200_000), 0
    for sigma, beta, stop in zip(sigmas, betas, found["checkpoints"], strict=True):
        late = found["f0"] * late + random.normal(0, sigma, len(late))
        holds = stop["slack_s"] - (1 + beta - found["f0"]) * late + beta * np.roll(late, 1)
        assert np.mean(holds < 0) == approx(0.00135, abs=4e-4)
        worst = max(worst, late.std())
    assert worst == approx(45, rel=0.01)


def test_spacing():
    assert tradeoff.noise_growth(5, 0.01) == approx(
        by_convolution({0: 1.01, 1: -0.01}, 0, 5)[0], rel=2e-3
    )
    found = tradeoff.spacings(10, 25, 0.02, 3)
    assert [choice.stops_apart for choice in found] == [1, 2, 3, 4, 5]
    noise = 10 * math.sqrt(3 + 6 * 0.02)
    assert found[2].slack_s == approx(plan(sigma_s=noise, target_s=25, beta=0.06)["slack_s"])


def test_section_5_2():
    def added(method, beta, stops):
        ride = tradeoff.Ride(10, beta, 300, stops, 72, 2, 3)
        return tradeoff.balance(ride, method).added_s / ride.fixed_s

    light = {method: added(method, 0.03, 10) for method in tradeoff.METHODS}
    assert light["simple"] == approx(light["two-way"], rel=0.02)
    assert added("simple", 0.2, 25) == approx(0.15, abs=0.006)
    assert light["two-way"] < light["forward"] < light["backward"] < 0.12 < light["timetable"]
    assert added("backward", 0.3, 10) == math.inf
    ride = tradeoff.Ride(10, 0.01, 300, 10, 72, 2, 3)
    assert tradeoff.best_spaced(ride, "timetable").stops_apart > 5
