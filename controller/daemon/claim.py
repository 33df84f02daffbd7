"""Finding out, before taking a client id, whether another daemon is using it.

A broker gives the id to whoever asked last. Two daemons would take it from each other in turn,
each seeing half of the events and contradicting the other's commands.
"""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from controller.daemon.broker import Broker
from controller.daemon.memo import Memo
from controller.daemon.mqtt import BrokerMismatch, Connection, Message, connect
from controller.daemon.topics import Topics

ASK, HELD = b"ask", b"held"
ANSWER_S = 2.0


class Answer(NamedTuple):
    taken: bool = False
    echoed: bool = False
    """The broker's ACL lets us hear ourselves on the claim topic."""
    has_status: bool = False
    """A daemon of this name has run on this broker."""


async def ask(
    broker: Broker,
    client_id: str,
    topics: Topics,
    expiry_s: int,
    memo: Memo,
    first_beat: Callable[[], bytes],
) -> Answer:
    """The retained status alone cannot tell: it may say online for a daemon that has died.

    If the id is ours to take, the first beat is sent to the queue that waits under it.
    """
    echoed, held = asyncio.Event(), asyncio.Event()
    status, question = b"", secrets.token_hex(8).encode()

    def receive(_: Connection, message: Message) -> None:
        nonlocal status
        if message.topic == topics.status:
            status = message.payload
        elif message.topic == topics.memo:
            memo.hear(message.payload)
        elif message.payload == question:
            echoed.set()
        # What comes before our own question was queued for an earlier one.
        elif message.payload == HELD and echoed.is_set() and not message.retain:
            held.set()

    # Some brokers name a session after the account, whatever id is asked for. There a clean
    # session would discard the events that have queued for the daemon.
    probe = connect(broker, f"{client_id}-probe", receive, session_expiry_s=expiry_s)
    async with probe as connection:
        has_memo = await connection.subscribe_if_allowed(topics.memo, qos=0)
        await connection.subscribe(topics.status, topics.claim, qos=0)
        connection.send_once(topics.claim, question)
        connection.send_once(topics.claim, ASK)
        with suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_S):
                # The status, if there is one, arrives before the question comes back.
                await echoed.wait()
                if b'"online"' in status:
                    await held.wait()
        if has_memo and not (held.is_set() or memo.paired):
            with suppress(BrokerMismatch):
                await connection.deliver(topics.beat, first_beat())
    return Answer(held.is_set(), echoed.is_set(), bool(status))
