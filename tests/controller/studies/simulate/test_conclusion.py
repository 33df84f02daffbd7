import pytest

from controller.measures.comparison import Comparison, ScoreCell
from controller.measures.scores import Score
from controller.studies.simulate.conclusion import conclude


def days(*costs_s, trip_s=1800, late=13):
    buses = {"whole_trips": 1, "total_trip_s": trip_s, "timed": 100, "late": late}
    return {
        ScoreCell(seed): Score(riders=cost_s is not None, total_cost_s=cost_s or 0, **buses)
        for seed, cost_s in enumerate(costs_s)
    }


@pytest.mark.parametrize(
    ("laws", "sentence"),
    [
        (
            {
                "none": days(1000, 1000, 1000),
                "even": days(990, 991, 992),
                "simple": days(949, 950, 951, trip_s=1875, late=41),
            },
            "Use the simple law: in this simulation it saves each rider 50 ± 2 s (5.0%) "
            "against no control. Trips are 75 s longer and on-time running falls from 87% to 59%.",
        ),
        (
            {"none": days(1000, 1000, 1000), "configured": days(994, 998, 1002)},
            "Change nothing yet, and run again with --seeds 12: the configured law saves each "
            "rider 2 ± 10 s (0.2%) against no control, which is too uncertain to act on.",
        ),
        (
            {"none": days(1000, 1000, 1000), "even": days(1019, 1020, 1021)},
            "Leave this service alone: the even law costs each rider 20 ± 2 s",
        ),
        ({"simple": days(1000, 1000), "even": days(1000, 1000)}, "Keep the simple law: "),
        ({"none": days(1000), "even": days(900)}, "One day cannot tell"),
        ({"none": days(1000)}, "Only one law was run"),
        ({"none": days(None), "even": days(None)}, "Nobody rode"),
    ],
)
def test_a_comparison_ends_in_something_to_do(laws, sentence):
    assert conclude(Comparison(laws, seeded=True)).startswith(sentence)
