"""A short form of benchmarks/paper.py, on a line whose deviations settle within a few stops."""

import pytest

from benchmarks import paper

SIZE = paper.Size(days=1, buses=250, stops=48, settling=8)


@pytest.fixture(scope="module")
def samples():
    return {target: paper.sample(paper.best_f0(target), SIZE) for target in (1.0, 1.5)}


@pytest.mark.parametrize(("target", "tolerance"), [(1.0, 0.03), (1.5, 0.06)])
def test_the_variances_are_the_papers(samples, target, tolerance):
    # With 10,000 visits the standard error is 1.4% at f0 = 0, and 2.7% at f0 = 0.75.
    wanted = paper.predicted(paper.best_f0(target))
    assert samples[target].variances() == pytest.approx(wanted, rel=tolerance)


def test_the_simple_law_needs_forty_percent_less_slack(samples):
    assert samples[1.5].slack_needed_s() < 0.6 * samples[1.0].slack_needed_s()
