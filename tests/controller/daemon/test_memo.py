from controller.daemon.memo import MAX_BYTES, Memo
from controller.engine.messages import Action

PAUSE = Action("pause", "desk", route="R")


def memo(folder, rehearsal=False):
    return Memo(folder / "memo.json", rehearsal, lambda work: work())


def heard_by_another(folder, payload, rehearsal=False):
    other = memo(folder / "absent", rehearsal)
    other.hear(payload)
    return other.missed()


def test_a_repeat_replaces_the_earlier_order_and_orders_about_a_bus_are_not_kept(tmp_path):
    ours, resume = memo(tmp_path), Action("resume", "desk", route="R")
    given = [Action("pause", "other", route="R"), resume, Action("release", "desk", "7"), PAUSE]
    for at, order in enumerate(given):
        ours.note(at, order)
    assert heard_by_another(tmp_path, ours.save()) == [(1, resume), (3, PAUSE)]


def test_a_pause_outlasts_any_number_of_other_orders(tmp_path):
    ours = memo(tmp_path)
    ours.note(0, PAUSE)
    for n in range(1, 100):
        ours.note(n, Action("note", "desk", text=f"{n:1000}"))
    payload = ours.save()
    assert len(payload) <= MAX_BYTES
    orders = heard_by_another(tmp_path, payload)
    assert (orders[0], orders[-1][0]) == ((0, PAUSE), 99)


def test_orders_are_missed_only_once_the_journal_is_gone(tmp_path):
    first = memo(tmp_path)
    first.note(5, PAUSE)
    payload, restarted = first.save(), memo(tmp_path)
    restarted.hear(payload)
    assert restarted.missed() == []
    restarted.doubt()
    assert restarted.missed() == [(5, PAUSE)]


def test_the_modes_of_an_older_journal_become_orders(tmp_path):
    ours = memo(tmp_path)
    ours.note_modes(5, {"R": "live", "": "paused"})
    orders = [(order.type, order.route) for _, order in heard_by_another(tmp_path, ours.save())]
    assert orders == [("pause", ""), ("live", "R")]


def test_junk_and_a_rehearsal_s_orders_are_passed_over(tmp_path):
    rehearsal = memo(tmp_path, rehearsal=True)
    rehearsal.note(5, PAUSE)
    for payload in (b"\xff{", b"", rehearsal.save()):
        assert heard_by_another(tmp_path, payload) == []


def test_orders_of_one_moment_are_missed_only_if_a_later_leader_gave_them(tmp_path):
    first, resume = memo(tmp_path), Action("resume", "desk", route="R")
    first.note(5, PAUSE)
    first.note(5, resume)
    older, second = first.save(), memo(tmp_path / "absent")
    second.hear(older)
    second.copy_heard()
    second.begin_epoch()
    second.note(5, PAUSE)
    first.hear(second.save())
    second.hear(older)
    assert (first.missed(), second.missed()) == ([(5, PAUSE)], [])


def test_a_daemon_killed_before_its_new_epoch_is_on_disk_does_not_supersede_itself(tmp_path):
    waiting = []
    killed = Memo(tmp_path / "memo.json", False, waiting.append)
    killed.begin_epoch()
    restarted = Memo(tmp_path / "memo.json", False, waiting.append)
    restarted.hear(killed.save())
    assert not restarted.superseded
    waiting.pop()()
    restarted.hear(killed.save())
    assert restarted.superseded
