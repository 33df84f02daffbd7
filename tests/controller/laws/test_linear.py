import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.laws import headway, linear

deviation = st.floats(-200, 200)
share = st.floats(0.01, 0.49)
H, SLACK = 300.0, 45.0


def leaves_after(hold, e, e_leader, beta):
    """The paper's way: arrive, board for beta times the headway, then hold. Virtual arrival 0."""
    return e + beta * (H + e - e_leader) + hold


@given(deviation, deviation, share, st.floats(0, 0.99))
def test_the_departure_form_equals_15a(e, e_leader, beta, f0):
    hold = SLACK - ((1 + beta - f0) * e - beta * e_leader)
    assert linear.simple_departure(beta * H + SLACK, f0, e) == pytest.approx(
        leaves_after(hold, e, e_leader, beta), abs=1e-9
    )


@given(deviation, deviation, deviation, share, share)
def test_the_kernels_equal_7a_8a_and_9a(e, e_leader, e_follower, alpha, beta):
    ahead, behind = e - e_leader, e_follower - e
    for kernel, hold in [
        (linear.forward(alpha), SLACK - (alpha + beta) * ahead),
        (linear.two_way(alpha), SLACK + alpha * behind - (alpha + beta) * ahead),
        (linear.backward(alpha, beta), SLACK + alpha * behind),
    ]:
        ours = linear.departure(beta * H + SLACK, kernel, {0: e, 1: e_leader, -1: e_follower})
        assert ours == pytest.approx(leaves_after(hold, e, e_leader, beta), abs=1e-9)


def test_even_leaves_midway_within_its_limit():
    assert headway.even_departure(100, 500, 240) == 300
    assert headway.even_departure(100, 900, 240) == 340


def test_predictive_shares_out_the_widest_gap():
    assert headway.predictive_departure(0, [400, 1200, 1300, 9000]) == 400
