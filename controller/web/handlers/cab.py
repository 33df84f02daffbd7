"""What a driver's tablet asks for and sends. Each request concerns the vehicle in its address."""

import msgspec
from msgspec.structs import asdict, replace
from starlette.responses import Response, StreamingResponse

from controller.engine.messages import Input
from controller.engine.orders import DRIVER, Assign, Given, ReadMessage
from controller.web import languages
from controller.web.handlers.admitted import EVENTS, Admitted, as_json, page
from controller.web.refusals import refusal
from controller.web.responses.common import Recorded
from controller.web.site import Site
from controller.web.views.troubles import REASONS
from controller.web.views.work import choices
from feeds.events import Event


async def driver_page(call: Admitted) -> Response:
    return display_page(call.site, call.vehicle, call.visitor.may("answer"))


def display_page(site: Site, vehicle: str, may_answer: bool, status: int = 200) -> Response:
    wording = site.access.settings.wording
    return page(
        "driver.html",
        status,
        vehicle=vehicle,
        languages=languages.on_offer(wording),
        agency_chose=bool(wording.model_fields_set),
        reasons=REASONS,
        may_answer=may_answer,
    )


async def display(call: Admitted) -> Response:
    return as_json(call.site.display(call.vehicle))


async def stream(call: Admitted) -> Response:
    site, vehicle = call.site, call.vehicle
    site.need_the_lead()

    def message() -> bytes:
        # A session may end, or a link be withdrawn, while its stream is open.
        site.gate.admit(site.access, "display", call.request)
        return msgspec.json.encode(site.display(vehicle))

    messages = site.streams.open(vehicle, call.visitor, message)
    # The header stops nginx from holding messages back.
    return StreamingResponse(messages, media_type=EVENTS, headers={"x-accel-buffering": "no"})


async def answer(call: Admitted) -> Response:
    service, given = call.site.service, call.body
    shown, now = call.site.display(call.vehicle), service.now()
    advice, explains = shown.advice, given.why and shown.unexplained == given.command
    # Checked here too, so that a tablet cannot fill the journal or answer a shadow hold.
    if explains:
        declines = unanswered = True
    elif advice is None or advice.id != given.command:
        raise refusal("unknown_command", service.engine)
    else:
        declines = given.cannot_hold and not advice.declined and advice.depart_at > now
        unanswered = not advice.acknowledged and given.revision in (None, advice.revision)
    if declines or unanswered:
        said = {"command": given.command, "cannot_hold": declines, "why": given.why}
        await _submit(call, Event("ack", now, call.vehicle, **said))
    return await display(call)


async def receipt(call: Admitted) -> Response:
    await _submit(call, Given(ReadMessage(call.vehicle, call.body.message), DRIVER))
    return await display(call)


async def work(call: Admitted) -> Response:
    site = call.site
    site.tablets.count(call.vehicle)
    return as_json(
        await site.views.once(
            lambda: choices(site.buses, call.vehicle, call.sought, site.service.now())
        )
    )


async def sign_on(call: Admitted) -> Response:
    work = asdict(replace(call.body, block="") if call.body.trip else call.body)
    await _submit(call, Given(Assign(call.vehicle, **work), DRIVER))
    return await display(call)


async def position(call: Admitted) -> Response:
    site, fix, now = call.site, call.body, call.site.service.now()
    site.need_the_lead()
    site.tablets.count(call.vehicle)
    time = now if fix.time is None else min(fix.time, now)
    site.tablets.note_fix(call.vehicle, fix, time)
    event = Event("position", time, call.vehicle, lat=fix.lat, lon=fix.lon, speed_mps=fix.speed_mps)
    outcome = await site.service.submit(event)
    return as_json(Recorded(outcome.rejected))


async def _submit(call: Admitted, item: Input) -> None:
    site = call.site
    site.tablets.count(call.vehicle)
    outcome = await site.service.submit(item)
    if outcome.rejected not in (None, "duplicate"):
        raise refusal(outcome.rejected or "", site.service.engine)
