"""Finding out, before taking a client id, whether another daemon is using it.

A broker gives the id to whoever asked last. Two daemons would take it from each other in turn,
each seeing half of the events and contradicting the other's commands.
"""

import asyncio
from contextlib import suppress
from typing import NamedTuple

from controller.daemon.broker import Broker
from controller.daemon.mqtt import Connection, Message, connect
from controller.daemon.topics import Topics

ASK, HELD = b"ask", b"held"
ANSWER_S = 2.0


class Answer(NamedTuple):
    taken: bool = False
    echoed: bool = False
    """The broker's ACL lets us hear ourselves on the claim topic."""


async def ask(broker: Broker, client_id: str, topics: Topics, expiry_s: int) -> Answer:
    """The retained status alone cannot tell: it may say online for a daemon that has died."""
    echoed, held = asyncio.Event(), asyncio.Event()
    online = False

    def receive(_: Connection, message: Message) -> None:
        nonlocal online
        if message.topic == topics.status:
            online = b'"online"' in message.payload
        elif not message.retain and message.payload in (ASK, HELD):
            echoed.set()
            if message.payload == HELD:
                held.set()

    # Some brokers name a session after the account, whatever id is asked for. There a clean
    # session would discard the events that have queued for the daemon.
    probe = connect(broker, f"{client_id}-probe", receive, session_expiry_s=expiry_s)
    async with probe as connection:
        await connection.subscribe(topics.status, topics.claim, qos=0)
        connection.send_once(topics.claim, ASK)
        with suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_S):
                # The status, if there is one, arrives before the question comes back.
                await echoed.wait()
                if online:
                    await held.wait()
    return Answer(held.is_set(), echoed.is_set())
