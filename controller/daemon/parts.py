"""The daemon's parts, made from what the state folder holds and joined to each other."""

import structlog

from controller.daemon.broker import Broker
from controller.daemon.intake import Intake
from controller.daemon.journal_writer import Writer
from controller.daemon.leading import Leader
from controller.daemon.link import Link
from controller.daemon.memo import Memo
from controller.daemon.outbox import Outbox
from controller.daemon.pair.following import Follower
from controller.daemon.pair.lease import Lease
from controller.daemon.pair.shipping import Shipper
from controller.daemon.pair.standby import Standby
from controller.daemon.pipeline import Pipeline
from controller.daemon.reloading import Prepared
from controller.daemon.shared_routes import SharedRoutes
from controller.daemon.topics import Topics
from controller.engine.orders import Given
from controller.store.history.writer import HistoryWriter
from controller.store.journal.recovery import recover, standing
from controller.store.journal.store import JOURNAL_NAME, REHEARSAL_NAME

log = structlog.get_logger()


class Parts:
    """Messages go from the link to the intake, through the pipeline, and out by the outbox."""

    def __init__(self, prepared: Prepared, broker: Broker, topics: Topics, standby: bool) -> None:
        """Raises InputError."""
        setup, settings = prepared.setup, prepared.setup.settings
        rehearsal = settings.clock.source == "feed"
        path = settings.state.dir / (REHEARSAL_NAME if rehearsal else JOURNAL_NAME)
        found = recover(path, setup)
        engine, configure = found.engine or prepared.engine, found.configure or prepared.configure
        seq = 0 if found.damage else found.seq

        self.writer = writer = Writer(path, settings.state, needs_snapshot=not found.follows)
        writer.damage = found.damage
        self.history = history = HistoryWriter(path, setup, seq)
        memo = Memo(path.with_suffix(".memo.json"), rehearsal, writer.in_background)
        self.lease = lease = Lease(settings.mqtt.keepalive_s, memo.paired)
        self.routes = routes = SharedRoutes(topics)
        self.outbox = outbox = Outbox(topics, self.now, rehearsal, lease, routes)
        shipper = Shipper(topics.journal, lease)
        self.pipeline = pipeline = Pipeline(
            engine, configure, seq, writer, outbox, shipper, history
        )
        self.intake = intake = Intake(settings, pipeline, outbox, lease, memo)
        self.leader = leader = Leader(settings.mqtt, lease, memo, pipeline, intake, outbox, routes)
        following = Standby(topics, lease, Follower(pipeline, intake, outbox), pipeline, memo)
        place = f"{setup.path}: mqtt"
        self.link = Link(broker, settings.mqtt, place, lease, memo, leader, following)

        if standby:
            leader.stay_paired()
        intake.begin_again(found.receipts)
        if not memo.known:
            for line in engine.state.desk.modes.values():
                memo.note(engine.now, Given(line.order, line.by, line.id))
        if found.engine is None or found.damage:
            intake.leftovers.suspected = True
            memo.doubt()
        commands = standing(engine)
        outbox.resume(commands, found.unsent, min(found.sent, seq))
        if configure != prepared.configure:
            pipeline.reconfigure(engine.now, prepared.engine, prepared.configure)
        log.info("recovered", journal=str(path), batches=seq, standing=len(commands))

    def now(self) -> float:
        return self.intake.clock.now()
