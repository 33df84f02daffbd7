import json

from controller.daemon.app import Daemon
from deploy.loopback.machine import free_port
from deploy.loopback.servers import Listener, Mosquitto, soon
from tests.support.depot import command_of

MAPPED = """
[[sources]]
format = "json"
topic = "avl/{vehicle}"
type = "arrival"
fields = { vehicle = "{vehicle}", trip = "t", stop = "s", time = "at" }
"""


async def held_after_report(depot, daemon, feed, bus, vehicle):
    def answered():
        report = {"t": vehicle, "s": "B", "at": daemon.now()}
        feed.publish(f"avl/{vehicle}", json.dumps(report).encode())
        return bus.bodies(command_of(vehicle))

    return (await soon(answered))[0]["depart_at"] == depot.depart_at


async def test_a_source_on_the_same_broker_can_be_added_by_a_reload(depot, bus):
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.wait_ready()
        depot.configure(rest=MAPPED)
        assert await daemon.reload()
        assert await held_after_report(depot, daemon, bus, bus, "R0")


async def test_a_source_on_another_broker_is_heard_through_its_restart(tmp_path, depot, bus):
    with Mosquitto(tmp_path) as other, Listener(other.port) as feed:
        depot.configure(rest=f'{MAPPED}name = "avl"\nbroker = "{other.url}"')
        async with Daemon(depot.setup(), http=False) as daemon:
            assert await held_after_report(depot, daemon, feed, bus, "R0")
            other.stop()
            (alarm,) = await soon(lambda: daemon.health().alarms)
            assert (alarm.name, alarm.text[:4]) == ("source_failing", "avl:")
            other.start()
            feed.wait_subscribed()
            assert await held_after_report(depot, daemon, feed, bus, "R1")
        assert not feed.heard


async def test_a_poller_that_cannot_connect_raises_the_alarm(depot):
    url = f"http://127.0.0.1:{free_port()}/feed"
    depot.configure(rest=f'[[sources]]\nformat = "gtfs-realtime"\nurl = "{url}"\ninterval_s = 0.1')
    async with Daemon(depot.setup(), http=False) as daemon:
        (alarm,) = await soon(lambda: daemon.health().alarms)
        assert alarm.name == "source_failing"
