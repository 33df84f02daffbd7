from controller.daemon.losses import Losses


def after(*numbers):
    losses = Losses()
    losses.expect(1)
    for number in numbers:
        losses.hear(number)
    return losses


def test_beats_that_come_late_were_not_lost():
    assert list(after(3, 4, 1).alarms())
    assert not list(after(3, 4, 1, 2, 2, 5).alarms())


def test_a_later_connection_s_beat_does_not_stand_in_for_a_lost_one():
    losses = after(2)
    losses.expect(1)
    losses.hear(1)
    assert [alarm.name for alarm in losses.alarms()] == ["events_lost"]
