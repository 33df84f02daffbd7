from controller.daemon.losses import Losses


def after(*numbers):
    losses = Losses()
    echoes = [losses.next_echo() for _ in range(6)]
    for number in (0, *numbers):
        losses.hear(echoes[number])
    return losses


def test_echoes_that_come_late_were_not_lost():
    assert list(after(3, 4, 1).alarms())
    assert not list(after(3, 4, 1, 2, 2, 5).alarms())


def test_a_later_connection_s_echo_does_not_stand_in_for_a_lost_one():
    losses = after(2)
    losses.begin()
    for _ in range(2):
        losses.hear(losses.next_echo())
    assert [alarm.name for alarm in losses.alarms()] == ["events_lost"]
