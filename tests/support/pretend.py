"""A pretend clock, broker and database, on which real daemons run with no thread or socket.

Nothing here is left to chance but the dice, so one seed gives one run.
"""

import asyncio
import contextvars
import itertools
import selectors
from collections import deque
from contextlib import asynccontextmanager

from paho.mqtt.client import topic_matches_sub

from controller.daemon.mqtt import BrokerError, Lost, MqttMessage
from controller.store.database import SQLite, StoreError
from controller.store.thread import JournalThread

PROCESS = contextvars.ContextVar("process", default=None)
OUTSIDE = contextvars.Context()


class Process:
    """One run of a daemon. A dead one runs on to its end, but reaches nothing."""

    def __init__(self):
        self.dead = self.stalled = False
        self.cut_from = set()
        self.clock_step_s = 0
        self.put_off = []
        self.context = contextvars.Context()
        self.context.run(PROCESS.set, self)

    def reaches(self, server):
        return not self.dead and server.up and server not in self.cut_from

    def resume(self):
        self.stalled, put_off, self.put_off = False, self.put_off, []
        for callback, arguments, context in put_off:
            asyncio.get_running_loop().call_soon(callback, *arguments, context=context)


class Loop(asyncio.SelectorEventLoop):
    """Where it would wait, it moves its clock on. It runs nothing for a stalled process."""

    def __init__(self):
        self.now = 0.0
        selector = selectors.SelectSelector()
        selector.select = self._wait
        super().__init__(selector)

    def time(self):
        return self.now

    def call_soon(self, callback, *arguments, context=None):
        return super().call_soon(self._unless_stalled, callback, arguments, context=context)

    def call_at(self, when, callback, *arguments, context=None):
        return super().call_at(when, self._unless_stalled, callback, arguments, context=context)

    def _unless_stalled(self, callback, arguments):
        process = PROCESS.get()
        if process is not None and process.stalled:
            process.put_off.append((callback, arguments, contextvars.copy_context()))
        else:
            callback(*arguments)

    def _wait(self, timeout):
        assert timeout is not None, "everything is waiting for something else"
        self.now += timeout
        return []


class Wire:
    """One direction of a connection: slow by chance, but in order."""

    def __init__(self, dice, context):
        self._dice, self._context, self._free_at = dice, context, 0.0

    def carry(self, callback, *arguments):
        loop = asyncio.get_running_loop()
        self._free_at = max(self._free_at + 1e-6, loop.time() + self._dice.expovariate(300))
        loop.call_at(self._free_at, callback, *arguments, context=self._context)


class Database(SQLite):
    """The daemons' own SQL, lease and all, on one SQLite connection that stands for the server."""

    def __init__(self, dice, clock):
        super().__init__(None, writable=True)
        self.dice, self.up, self.generation = dice, True, 0
        self._db.create_function("clock", 0, clock)

    def close(self):
        pass

    def save(self):
        return self._db.serialize()

    def restore(self, saved):
        self._db.deserialize(saved)
        self.generation += 1

    def thread(self, location):
        return _DatabaseConnection(self, location)


class _DatabaseConnection(JournalThread):
    def __init__(self, database, location):
        super().__init__(location)
        self._database, self._process, self._generation = database, PROCESS.get(), None
        self._out, self._back = Wire(database.dice, OUTSIDE), Wire(database.dice, OUTSIDE)

    def do(self, work):
        """A request may be lost, and so may the answer to one that was carried out."""
        answer = asyncio.get_running_loop().create_future()

        def need_connection(_=None):
            restored = self._generation not in (None, self._database.generation)
            self._generation = self._database.generation
            if restored or not self._process.reaches(self._database):
                raise StoreError("the connection is lost")

        def ask():
            try:
                result = self._do(lambda journal: need_connection() or work(journal))
                self._back.carry(reply, result, None)
            except Exception as error:
                self._back.carry(reply, None, error)

        def reply(result, error):
            try:
                self._do(need_connection)
            except StoreError as lost:
                error = lost
            if not answer.done():
                answer.set_exception(error) if error else answer.set_result(result)

        self._out.carry(ask)
        return answer

    async def close(self):
        pass


class Session:
    def __init__(self):
        self.filters, self.unacknowledged, self.connection = {}, {}, None


class Broker:
    def __init__(self, dice):
        self.dice, self.up = dice, True
        self.retained, self.sessions = {}, {}
        self.on_command = lambda process: None
        self._mids = itertools.cycle(range(1, 65_536))

    def publish(self, topic, payload, retain=False):
        if retain:
            self.retained[topic] = payload
        for session in self.sessions.values():
            levels = [
                qos for name, qos in session.filters.items() if topic_matches_sub(name, topic)
            ]
            if levels:
                self.deliver(session, topic, payload, max(levels), False)

    def deliver(self, session, topic, payload, qos, retained):
        message = MqttMessage(topic, payload, qos, next(self._mids), retained, False)
        if qos:
            session.unacknowledged[message.mid] = message
        if session.connection is not None:
            session.connection.hear(message)

    def drop(self, unless=lambda connection: False):
        for session in list(self.sessions.values()):
            if session.connection is not None and not unless(session.connection):
                session.connection.drop()

    @asynccontextmanager
    async def connect(self, _, client_id, receive, *, session_expiry_s=0, will=None):
        await asyncio.sleep(self.dice.expovariate(100))
        if not PROCESS.get().reaches(self):
            raise BrokerError("no route to the broker")
        present = client_id in self.sessions
        session = self.sessions.setdefault(client_id, Session())
        if session.connection is not None:
            session.connection.drop()
        session.connection = connection = _BrokerConnection(self, session, receive, will, present)
        for each in session.unacknowledged.values():
            connection.hear(MqttMessage(each.topic, each.payload, 1, each.mid, False, True))
        try:
            yield connection
        finally:
            connection.open = False
            connection.to_broker(connection.drop)


class _BrokerConnection:
    url, protocol = "pretend", "5"

    def __init__(self, broker, session, receive, will, session_present):
        self.process, self.open, self.session_present = PROCESS.get(), True, session_present
        self.on_confirm = lambda mid, refusal: None
        self._broker, self._session, self._receive, self._will = broker, session, receive, will
        self._out = Wire(broker.dice, OUTSIDE)
        self._back = Wire(broker.dice, contextvars.copy_context())
        self._ended, self._answers, self._mids = asyncio.Event(), deque(), itertools.count(1)
        self.unconfirmed = 0

    @property
    def room(self):
        return 20 - self.unconfirmed if self.open else 0

    def to_broker(self, work, *arguments):
        self._out.carry(lambda: self._session.connection is self and work(*arguments))

    def hear(self, message):
        self._back.carry(lambda: self.open and self._receive(self, message))

    def drop(self):
        self._session.connection = None
        if self._will and self._broker.up:
            self._broker.publish(*self._will, retain=True)
        self._back.carry(self._end)

    def send(self, topic, payload, retain=False, expiry_s=0):
        mid = next(self._mids)
        if topic.endswith("/command"):
            self._broker.on_command(self.process)
        self.post(topic, payload, retain).add_done_callback(
            lambda taken: taken.result() is None and self.on_confirm(mid, None)
        )
        return mid

    def post(self, topic, payload, retain=False):
        return self._ask(self._broker.publish, topic, payload, retain)

    async def deliver(self, topic, payload, retain=False):
        await self._wait(self.post(topic, payload, retain))

    async def subscribe(self, *filters, qos=1):
        def add():
            self._session.filters.update(dict.fromkeys(filters, qos))
            for topic, payload in self._broker.retained.items():
                if payload and any(topic_matches_sub(name, topic) for name in filters):
                    self._broker.deliver(self._session, topic, payload, qos, True)

        await self._wait(self._ask(add))

    async def subscribe_if_allowed(self, name, qos=1):
        await self.subscribe(name, qos=qos)
        return True

    async def unsubscribe(self, *filters):
        await self._wait(self._ask(lambda: [self._session.filters.pop(f, 0) for f in filters]))

    def acknowledge(self, *messages):
        for message in messages if self.open else ():
            self.to_broker(self._session.unacknowledged.pop, message.mid, None)

    async def lost(self):
        await self._ended.wait()
        return Lost("connection lost")

    def _ask(self, work, *arguments):
        answer = asyncio.get_running_loop().create_future()
        if not self.open:
            answer.set_result("connection lost")
            return answer
        self._answers.append(answer)
        self.unconfirmed += 1
        self.to_broker(lambda: (work(*arguments), self._back.carry(self._answer, None)))
        return answer

    async def _wait(self, answer):
        if await answer:
            raise await self.lost()

    def _answer(self, refusal):
        self.unconfirmed -= 1
        if not (answer := self._answers.popleft()).done():
            answer.set_result(refusal)

    def _end(self):
        self.open = False
        self._ended.set()
        while self._answers:
            self._answer("connection lost")
