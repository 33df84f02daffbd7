from controller.daemon.pair.beats import Beat
from controller.daemon.pair.election import Election
from controller.daemon.pair.lease import Lease

IN_STEP, BEHIND = (True, 100.0), (False, 100.0)


def election():
    made = Election("us", silence_s=8, now=0)
    made.hear(Beat("leader", 1, "leading", 8), now=1)
    return made


def test_a_standby_waits_for_longer_than_any_lease_lasts():
    for keepalive_s in (1, 5, 10, 3600):
        lease = Lease(keepalive_s, paired=True)
        assert lease.length_s < lease.silence_s < 15


def test_a_lapsed_lease_is_not_renewed_by_a_late_confirmation():
    lease = Lease(10, paired=True)
    lease.begin(sent_at=float("-inf"))
    lease.renew(sent_at=float("inf"))
    assert not lease.held


def test_the_wait_is_the_longer_of_the_leader_s_and_our_own():
    ours = election()
    assert [ours.may_claim(IN_STEP, now) for now in (8.9, 9)] == [False, True]
    ours.hear(Beat("leader", 2, "leading", 20), now=2)
    assert [ours.may_claim(IN_STEP, now) for now in (21.9, 22)] == [False, True]


def test_a_claim_wins_only_if_it_comes_back_first():
    for before_ours, won_at in ((None, 9), ("leading", None), ("claiming", None), ("standby", 9)):
        ours = election()
        ours.claim(5, now=9)
        if before_ours:
            ours.hear(Beat("other", 2, before_ours, 8), now=9.1)
        ours.hear(Beat("us", 5, "claiming", 8), now=9.2)
        assert ours.won_at == won_at


def test_only_the_leader_s_own_resignation_ends_the_wait():
    ours = election()
    ours.hear(Beat("earlier", 9, "resigned", 8), now=2)
    assert not ours.may_claim(IN_STEP, 2)
    ours.hear(Beat("leader", 2, "resigned", 8), now=2)
    assert ours.may_claim(IN_STEP, 2)


def test_a_standby_without_the_state_gives_a_leader_that_resigned_time_to_come_back():
    ours = election()
    ours.hear(Beat("leader", 2, "resigned", 8), now=7)
    assert [ours.may_claim(BEHIND, now) for now in (7, 14.9, 15)] == [False, False, True]


def test_a_standby_with_an_older_state_gives_way_while_the_better_one_is_heard():
    ours = election()
    ours.hear(Beat("other", 1, "standby", 8, engine_now=200), now=9)
    assert ours.may_claim(IN_STEP, 10)
    assert not ours.may_claim(BEHIND, 10)
    assert ours.may_claim(BEHIND, 14)
