import pytest

from controller.studies.simulate.comparison import Comparison
from controller.studies.simulate.conclusion import conclude
from controller.studies.simulate.measures import Measures


def days(*costs_s):
    blank = dict.fromkeys(Measures.__struct_fields__)
    return [Measures(**blank | {"cost_s": cost_s, "hold_s": 75}) for cost_s in costs_s]


@pytest.mark.parametrize(
    ("laws", "sentence"),
    [
        (
            {
                "none": days(1000, 1000, 1000),
                "even": days(990, 991, 992),
                "simple": days(949, 950, 951),
            },
            "Use the simple law: in this simulation it saves each rider 50 ± 2 s (5.0%) "
            "against no control, and holds a bus 75 s a trip.",
        ),
        (
            {"none": days(1000, 1000, 1000), "configured": days(994, 998, 1002)},
            "Change nothing yet, and run again with --seeds 12: the configured law saves each "
            "rider 2 ± 10 s (0.2%) against no control, which is too uncertain to act on.",
        ),
        (
            {"none": days(1000, 1000, 1000), "even": days(1019, 1020, 1021)},
            "Leave this service alone: the best of the rest, the even law, "
            "costs each rider 20 ± 2 s",
        ),
        ({"simple": days(1000, 1000), "even": days(1000, 1000)}, "Keep the simple law: "),
        ({"none": days(1000), "even": days(900)}, "One day cannot tell"),
        ({"none": days(1000)}, "Only one law was run"),
        ({"none": days(None), "even": days(None)}, "Nobody rode"),
    ],
)
def test_a_comparison_ends_in_something_to_do(laws, sentence):
    assert conclude(Comparison(laws)).startswith(sentence)
