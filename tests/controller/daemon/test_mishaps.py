"""Two real daemons on a pretend clock, broker and database, through mishaps drawn from a seed.

BUSHOLD_SEEDS=500 runs a longer search.
"""

import asyncio
import json
import math
import os
import random
import time
from collections import Counter
from contextlib import nullcontext
from itertools import count, cycle

import pytest
import structlog

from controller.daemon import app, leading, link, term
from controller.daemon.app import Daemon
from controller.outputs.commands import command_json
from controller.store.journal import store as journal_store
from controller.store.journal.recovery import standing
from tests.support import pretend
from tests.support.depot import Depot, command_of, events_of
from tests.support.timetables import given

SEEDS = int(os.environ.get("BUSHOLD_SEEDS", 6))
EPISODES = 8
BUSES, TRIPS = 12, 150
BEGINS_AT = 1_750_000_000
IN_TRANSIT_S = 0.5
"""The pretend network takes 3 ms on average."""


class NoHistory:
    """Its thread would run on the real clock. Nothing that a daemon does waits for it."""

    needed_from = math.inf

    def __init__(self, *_):
        self.add = self.begin = lambda *_: None
        self.alarms = tuple

    async def close(self, committed):
        pass


class Site:
    def __init__(self, folder, dice, patch, loop):
        self.dice, self.loop, self.seen = dice, loop, Counter()
        self.broker = pretend.Broker(dice)
        self.database = pretend.Database(dice, lambda: BEGINS_AT + loop.now)
        self._pretend(patch)
        state = 'url = "postgresql://pretend/site"'
        self.depot = Depot(folder, "mqtt://pretend", TRIPS, 900, a_route=1, state=state)
        self._settings = self.depot.config.read_text()
        self.machines, self.tasks = [None, None], set()
        self.acknowledged, self.trips = set(), count()
        self.broker.on_command = self._check_speaker

    def _pretend(self, patch):
        async def at_once(work, *arguments):
            return work(*arguments)

        def wall_clock():
            process = pretend.PROCESS.get()
            return BEGINS_AT + self.loop.now + (process.clock_step_s if process else 0)

        patch.setattr(time, "time", wall_clock)
        patch.setattr(time, "monotonic", self.loop.time)
        patch.setattr(time, "perf_counter", self.loop.time)
        for module in (leading, link):
            patch.setattr(module, "connect", self.broker.connect)
        patch.setattr(journal_store, "connect", lambda *_: self.database)
        patch.setattr(app, "JournalThread", self.database.thread)
        patch.setattr(app, "claimed", lambda *_: nullcontext())
        patch.setattr(app, "off_the_loop", at_once)
        patch.setattr(asyncio, "to_thread", at_once)
        patch.setattr(term, "HistoryWriter", NoHistory)

    def spawn(self, work, process=None):
        context = (process.context if process else pretend.OUTSIDE).copy()
        self.tasks.add(task := self.loop.create_task(work, context=context))
        return task

    def start(self, number):
        async def run():
            daemon = Daemon(self.depot.setup(), False, self.dice.random() < 0.5)
            async with daemon:
                process.daemon = daemon
                await daemon.wait_for(process.stopped)

        self.machines[number] = process = pretend.Process()
        process.daemon, process.stopped = None, asyncio.Event()
        process.running = self.spawn(run(), process)

    def advising(self):
        return [p for p in self.machines if not p.dead and p.daemon and p.daemon.advises()]

    def leader(self):
        return next((p for p in self.advising() if p.context.run(p.daemon.health).ready), None)

    def _check_speaker(self, process):
        self.seen["commands"] += 1
        assert process.dead or self.advising() == [process], "a command without the lease"

    async def buses(self):
        at_stop = {}
        while True:
            await asyncio.sleep(self.dice.expovariate(1))
            if (bus := f"R{self.dice.randrange(BUSES)}") in at_stop:
                kind, trip = "departure", at_stop.pop(bus)
            else:
                kind, trip = "arrival", at_stop.setdefault(bus, f"R{self.dice.randrange(TRIPS)}")
            if self.broker.up:
                message = self.depot.message(bus, kind, trip=trip)
                self.broker.publish(events_of(bus), json.dumps(message).encode())

    async def dispatcher(self):
        """Each cancellation is of a trip of its own, so that any that is lost leaves a trace."""

        async def give(process, order):
            outcome = await process.daemon.submit(order)
            if order.order.type == "cancel" and not (outcome.rejected or process.dead):
                self.acknowledged.add(order.order.trip)
                self.seen["orders"] += 1

        while True:
            await asyncio.sleep(self.dice.expovariate(1))
            process = self.dice.choice(self.advising() or self.machines)
            order = given("release", vehicle=f"R{self.dice.randrange(BUSES)}", override=True)
            if self.dice.random() < 0.6:
                order = given("cancel", trip=f"S{next(self.trips) % TRIPS}")
            if process.daemon and not process.dead:
                self.spawn(give(process, order), process)

    async def inspector(self):
        wrong_since = {}
        while True:
            await asyncio.sleep(0.1)
            assert len(self.advising()) <= 1, "two advise at once"
            leader = self.leader()
            if leader is None or leader.stalled:
                wrong_since = {}
                continue
            # Whenever it is ready, which it is whenever its health is ok.
            commands = [c for c in standing(leader.daemon.engine) if not c.shadow]
            wanted = {command_of(c.vehicle): command_json(c) for c in commands}
            there = {t: p for t, p in self.broker.retained.items() if p and t.endswith("/command")}
            wrong = wanted.items() ^ there.items()
            wrong_since = {each: wrong_since.get(each, self.loop.now) for each in wrong}
            # A commit that the database does not answer holds up its commands until the lease ends.
            limit_s = IN_TRANSIT_S if self.calm_since < self.loop.now - 3 else 3
            assert all(self.loop.now - at <= limit_s for at in wrong_since.values()), wrong
            self.seen["retained compared"] += bool(wanted)

    async def settled(self):
        async with asyncio.timeout(30):
            while not (leader := self.leader()):
                await asyncio.sleep(0.1)
        return leader

    async def kill(self, number):
        process = self.machines[number]
        process.dead = True
        self.broker.drop(lambda connection: connection.process is not process)
        process.stopped.set()
        process.resume()
        await self.a_while()
        self.start(number)

    async def stop(self, number):
        self.machines[number].stopped.set()
        await self.machines[number].running
        await self.kill(number)

    async def stall(self, number):
        process = self.machines[number]
        process.stalled = True
        await self.a_while()
        process.resume()

    async def lose_broker(self, number):
        process = self.machines[number]
        process.cut_from.add(self.broker)
        self.broker.drop(lambda connection: connection.process is not process)
        await self.a_while()
        process.cut_from.discard(self.broker)

    async def lose_database(self, number):
        process = self.machines[number]
        process.cut_from.add(self.database)
        await self.a_while()
        process.cut_from.discard(self.database)

    async def restart_database(self, _):
        self.database.up = False
        await self.a_while()
        self.database.up = True

    async def crash_broker(self, _):
        """It comes back with the retained messages of its last save."""
        saved = self.broker.retained.copy()
        await self.a_while()
        self.broker.up = False
        self.broker.drop()
        await self.a_while()
        self.broker.retained, self.broker.up = saved, True

    async def reload(self, number):
        if (process := self.machines[number]).daemon:
            cap = f"\n[routes.R]\nmax_hold_s = {self.dice.randrange(60, 120)}"
            self.depot.config.write_text(self._settings + cap)
            await self.spawn(process.daemon.reload(), process)

    async def step_clock(self, number):
        process = self.machines[number]
        process.clock_step_s = self.dice.choice([-7200, 7200, 2 * 86_400])
        await self.a_while()
        process.clock_step_s = 0

    async def restore_database(self):
        """Orders may be lost by this, but never unsaid."""
        saved = self.database.save()
        await asyncio.sleep(self.dice.uniform(2, 5))
        self.database.up = False
        self.database.restore(saved)
        killed = [n for n in (0, 1) if self.dice.random() < 0.5]
        await asyncio.gather(asyncio.sleep(4), *map(self.kill, killed))
        self.database.up = True
        leader = await self.settled()
        if self.missing(leader) or self.is_guarded(leader):
            assert self.is_guarded(leader), "orders were lost unsaid"
            assert not any(p for t, p in self.broker.retained.items() if t.endswith("/command"))
            self.acknowledged -= self.missing(leader)
            self.seen["behind"] += 1
            while (await self.spawn(leader.daemon.submit(given("resume")), leader)).rejected:
                leader = await self.settled()

    def is_guarded(self, leader):
        return any(
            a.name == "store_behind" for a in leader.context.run(leader.daemon.health).alarms
        )

    def missing(self, leader):
        lines = leader.daemon.engine.state.desk.changes.values()
        return self.acknowledged - {line.order.trip for line in lines}

    def a_while(self):
        return asyncio.sleep(self.dice.choice([0.02, 0.5, 2.7, 6]) * self.dice.uniform(0.7, 1.3))

    async def mishaps(self):
        kinds = [self.kill, self.stop, self.stall, self.lose_broker, self.lose_database]
        kinds += [self.restart_database, self.crash_broker, self.reload, self.step_clock]

        deck = cycle(self.dice.sample(2 * kinds, 2 * len(kinds)))

        async def in_turn(number):
            for _ in range(self.dice.randint(0, 2)):
                await asyncio.sleep(self.dice.uniform(0, 2))
                self.seen[(kind := next(deck)).__name__] += 1
                await kind(number)

        for _ in range(EPISODES):
            self.calm_since = math.inf
            if self.dice.random() < 0.2:
                await self.restore_database()
            else:
                await asyncio.gather(in_turn(0), in_turn(1))
            self.calm_since = self.loop.now
            await asyncio.sleep(4)
            leader = await self.settled()
            assert not self.missing(leader), "an acknowledged order is lost"
            assert not self.is_guarded(leader), "a store that is whole is taken to be behind"

    async def run(self):
        self.calm_since = 0
        for number in (0, 1):
            self.start(number)
        await self.settled()
        for work in (self.buses(), self.dispatcher(), self.inspector()):
            self.spawn(work)
        mishaps = self.spawn(self.mishaps())
        try:
            while not mishaps.done():
                await asyncio.wait(self.tasks, timeout=1, return_when=asyncio.FIRST_EXCEPTION)
                for task in [task for task in self.tasks if task.done()]:
                    self.tasks.remove(task)
                    task.result()
        finally:
            for process in self.machines:
                process.resume()
            while others := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in others:
                    task.cancel()
                await asyncio.wait(others)


def simulate(folder, seed):
    loop, errors = pretend.Loop(), []
    loop.set_exception_handler(lambda _, context: errors.append(context))
    random.seed(seed)
    with pytest.MonkeyPatch.context() as patch, structlog.testing.capture_logs() as log:
        site = Site(folder, random.Random(seed), patch, loop)
        try:
            loop.run_until_complete(site.run())
        except BaseException as error:
            error.add_note("\n".join([f"seed {seed}: {site.seen}", *map(str, log[-40:])]))
            raise
        finally:
            loop.close()
    assert not [each for each in log if each.get("exc_info")], f"seed {seed}"
    assert not errors, f"seed {seed}: {errors}"
    return site.seen + Counter(takeovers=sum(each["event"] == "taking_over" for each in log))


def test_no_order_is_lost_no_two_advise_and_the_broker_has_what_the_engine_holds(tmp_path):
    seen = sum((simulate(tmp_path / str(seed), seed) for seed in range(SEEDS)), Counter())
    print(dict(seen))
    assert len(seen) == 14, f"not every kind of mishap and check came up: {seen}"


def test_one_seed_gives_one_run(tmp_path):
    assert simulate(tmp_path / "a", 0) == simulate(tmp_path / "b", 0)
