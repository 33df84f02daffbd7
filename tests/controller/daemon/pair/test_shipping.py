import random
import time
from types import SimpleNamespace

import pytest

from controller.daemon.pair import shipping
from controller.daemon.pair.beats import Beat
from controller.daemon.pair.lease import Lease
from controller.daemon.pair.shipping import FRAME_BYTES, Gap, Shipper, Unpacker
from controller.store.journal.store import Batch, Saved

BATCH = Batch(7, 1.0, 6, b"[]", b"[]", b"receipts")
SNAPSHOT = Saved(5, 1.0, False, random.Random(1).randbytes(3 * FRAME_BYTES))


class Frames(list):
    def post(self, _, payload):
        self.append(payload)


@pytest.fixture
def frames():
    """A large snapshot that a standby has asked for, and then a batch."""
    shipper, sent = Shipper("topic", Lease(10, paired=True)), Frames()
    shipper.open(sent, "term")
    assert [shipper.hear(Beat("standby", n, "standby", 8)) for n in (1, 2)] == [True, False]
    shipper.send(BATCH, SNAPSHOT)
    shipper.send(BATCH, SNAPSHOT)
    return sent


def test_a_snapshot_travels_in_frames_that_fit_and_a_repeated_frame_is_harmless(frames):
    assert max(map(len, frames)) < 2 * FRAME_BYTES
    unpacker = Unpacker()
    parcels = list(filter(None, map(unpacker.take, [frames[0], *frames])))
    assert [(p.batch, p.snapshot) for p in parcels] == [(BATCH, SNAPSHOT), (BATCH, None)]


def test_a_request_heard_between_two_terms_is_served_in_the_second():
    shipper, asking = Shipper("topic", Lease(10, paired=True)), Beat("standby", 1, "standby", 8)
    shipper.open(Frames(), "first")
    shipper.close()
    assert not shipper.hear(asking)
    shipper.open(Frames(), "second")
    assert shipper.hear(asking)


def test_a_standby_that_a_snapshot_never_reached_is_sent_another(monkeypatch):
    shipper, asking = Shipper("topic", Lease(10, paired=True)), Beat("standby", 1, "standby", 8)
    shipper.open(Frames(), "term")
    assert shipper.hear(asking)
    shipper.send(BATCH, SNAPSHOT)
    later = time.monotonic() + 600
    monkeypatch.setattr(shipping, "time", SimpleNamespace(monotonic=lambda: later))
    assert [shipper.hear(asking) for _ in range(2)] == [True, False]


def test_a_missing_or_unreadable_frame_is_noticed_and_later_parcels_are_whole(frames):
    unpacker = Unpacker()
    unpacker.take(frames[0])
    for wrong in (frames[2], b"junk"):
        with pytest.raises(Gap):
            unpacker.take(wrong)
    assert [p.snapshot for p in filter(None, map(unpacker.take, frames[3:]))] == [None]
