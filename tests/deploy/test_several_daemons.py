from controller.daemon.app import Daemon
from deploy.loopback.servers import Listener, Mosquitto, soon, until
from tests.support.depot import STATUS, Depot, command_of
from tests.support.warm import WarmDaemon


async def test_two_daemons_divide_the_routes_and_each_has_a_true_status(tmp_path):
    with Mosquitto(tmp_path) as broker, Listener(broker.port) as bus:
        north, south = (
            Depot(
                tmp_path / name, broker.url, timetable=f'routes = ["{r}"]', mqtt=f'name = "{name}"'
            )
            for name, r in (("north", "R"), ("south", "S"))
        )

        def latest(topic):
            return (bus.bodies(topic) or [{}])[-1]

        with WarmDaemon(south.config) as other:
            other.wait_ready()
            async with Daemon(north.setup(), http=False) as daemon:
                await daemon.wait_ready()
                south.hold(bus, "S0")
                north.report(bus, "R0")
                await soon(lambda: latest(command_of("R0")))

                # The bus goes on to the south's route, and then its last departure is reported.
                south.report(bus, "R0", trip="S1")
                await soon(lambda: latest(command_of("R0"))["route"] == "S")
                north.report(bus, "R0", "departure")
                await soon(lambda: not daemon.engine.state.visits)

                other.kill()
                await soon(lambda: latest(f"{STATUS}/south")["state"] == "offline")
                north.report(bus, "R1")
                await soon(lambda: latest(command_of("R1")))
                assert latest(f"{STATUS}/north") == {"state": "online", "routes": ["R"]}
                assert daemon.health().rejected == {"other_route": 2}
    assert [body and body["route"] for body in bus.bodies(command_of("R0"))] == ["R", "S"]
    assert len(bus.bodies(command_of("S0"))) == 1
    assert latest(f"{STATUS}/south") == {"state": "offline", "routes": ["S"]}
    assert not bus.bodies(STATUS)


def test_a_route_given_to_two_daemons_has_one_voice_and_raises_the_alarm(tmp_path, postgres):
    with Mosquitto(tmp_path) as broker, Listener(broker.port) as bus:
        north = Depot(
            tmp_path,
            broker.url,
            timetable='routes = ["R"]',
            mqtt='name = "north"',
            state=postgres.state(),
        )
        south = north.twin(tmp_path / "south", mqtt='name = "south"')
        with (
            WarmDaemon(north.config) as first,
            WarmDaemon(first.wait_ready() and south.config) as second,
        ):
            until(lambda: second.alarm("shared_route"))
            north.hold(bus, "R0")
            # Both have passed R0 once each has answered a later bus.
            north.hold(bus, "R1")
            south.hold(bus, "S0")
            assert len([body for body in bus.bodies(command_of("R0")) if body]) == 1
            first.stop()
            until(lambda: not second.alarm("shared_route"))
            south.hold(bus, "R2")


def test_with_no_database_to_settle_it_a_shared_route_raises_the_alarm(tmp_path):
    with Mosquitto(tmp_path) as broker:
        north = Depot(tmp_path, broker.url, timetable='routes = ["R"]', mqtt='name = "north"')
        south = north.twin(tmp_path / "south", mqtt='name = "south"')
        with WarmDaemon(north.config) as first, WarmDaemon(south.config) as second:
            until(lambda: first.alarm("shared_route") and second.alarm("shared_route"))
