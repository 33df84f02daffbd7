"""The baseline: a bare aiomqtt client that answers each event with the same bytes, at QoS 1."""

import asyncio
import socket
import sys

import aiomqtt

from controller.daemon.topics import Topics

WINDOW = 100


async def echo(port: int) -> None:
    topics, sending, room = Topics("bushold"), set(), asyncio.Semaphore(WINDOW)

    def sent(task: asyncio.Task) -> None:
        sending.discard(task)
        room.release()

    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    client = aiomqtt.Client("127.0.0.1", port, socket_options=no_delay, max_inflight_messages=0)
    client.pending_calls_threshold = sys.maxsize
    async with client:
        await client.subscribe([(topics.all_events, 1), (topics.clock, 1)])
        print("subscribed", flush=True)
        async for message in client.messages:
            topic = message.topic.value
            answer = topics.clock_reached if topic == topics.clock else topic[:-6] + "command"
            await room.acquire()
            task = asyncio.create_task(client.publish(answer, message.payload, 1))
            sending.add(task)
            task.add_done_callback(sent)


if __name__ == "__main__":
    asyncio.run(echo(int(sys.argv[1])))
