"""What other programs ask for: probes, metrics and the TripUpdates feed."""

from starlette.responses import Response

from controller.outputs import trip_updates
from controller.web.handlers.admitted import PROMETHEUS, PROTOBUF, Admitted, as_json
from controller.web.pacing import Steps

FEED_LIFE_S = 5.0


async def alive(call: Admitted) -> Response:
    health = call.site.service.health()
    return as_json({"status": health.status, "alarms": [alarm.name for alarm in health.alarms]})


async def ready(call: Admitted) -> Response:
    is_ready = call.site.service.health().ready
    return as_json({"ready": is_ready}, 200 if is_ready else 503)


async def metrics(call: Admitted) -> Response:
    return Response(call.site.service.metrics(), media_type=PROMETHEUS)


async def health(call: Admitted) -> Response:
    return as_json(call.site.service.health())


async def feed(call: Admitted) -> Response:
    service = call.site.service
    call.site.need_the_lead()

    def steps() -> Steps[bytes]:
        parts = []
        for part in trip_updates.parts(service.engine, service.now()):
            parts.append(part)
            yield
        return b"".join(parts)

    return Response(await call.site.views.get("feed", steps, FEED_LIFE_S), media_type=PROTOBUF)
