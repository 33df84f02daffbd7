"""`bushold replay --publish`: sending a log to a daemon."""

from itertools import count

from controller.daemon.rehearsal import publish
from controller.replay.playback import Replay
from controller.replay.running import progress
from controller.settings.model import Settings


def publish_replay(replay: Replay, settings: Settings, speed: float) -> None:
    total, sent = max(replay.intake().read, 1), count(1)
    with progress("publishing") as show:
        publish(settings, replay.feed(), speed, progress=lambda _: show(next(sent) / total))
