import pytest

from controller.daemon.wall_clock import UNHEARD_S, WallClock
from feeds.events import Event

TRUE = 1_750_000_000


class Machine:
    def __init__(self, wrong_s=0):
        self.up_s, self.wrong_s = 0.0, wrong_s
        self.clock = WallClock(lambda: TRUE + self.up_s + self.wrong_s, lambda: self.up_s)

    def error_s(self, after_s=1):
        self.up_s += after_s
        return self.clock.now() - TRUE - self.up_s

    def hear(self, vehicle, wrong_s=-2):
        self.up_s += 1
        event = Event("arrival", TRUE + self.up_s + wrong_s, vehicle)
        return self.clock.time_of(event) - TRUE - self.up_s


@pytest.mark.parametrize("step_s", [-3600, -45, 45, 365 * 86_400])
def test_a_step_that_the_vehicles_contradict_is_not_followed(step_s):
    machine = Machine()
    machine.wrong_s = step_s
    assert [machine.hear(f"bus{n % 5}") for n in range(200)] == [0] * 200
    assert machine.hear("one wrong bus", step_s) == 0
    assert machine.clock.doubted_s == step_s


@pytest.mark.parametrize("wrong_s", [-3600, 3600])
def test_a_correction_is_followed_from_the_first_event(wrong_s):
    machine = Machine(wrong_s)
    machine.wrong_s = 0
    assert machine.hear("bus") == 0
    assert not machine.clock.doubted_s


def test_with_no_vehicle_to_ask_the_system_clock_is_believed():
    machine = Machine()
    machine.wrong_s = 500
    assert machine.error_s() == 0
    assert machine.error_s(UNHEARD_S + 1) == 500


def test_a_small_step_back_slows_the_clock_and_never_reverses_it():
    machine = Machine(2)
    machine.wrong_s = 0
    assert [machine.error_s() for _ in range(5)] == [1.5, 1, 0.5, 0, 0]
