"""`[http.wording]`: what drivers read."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from feeds.section import Section


def _filled_with(*allowed: str) -> AfterValidator:
    def check(phrase: str) -> str:
        for name in re.findall(r"\{([^{}]*)\}", phrase):
            if name not in allowed:
                known = ", ".join(f"{{{each}}}" for each in allowed) or "nothing"
                raise ValueError(f"{{{name}}} means nothing here; this phrase takes {known}")
        return phrase

    return AfterValidator(check)


Phrase = Annotated[str, Field(min_length=1, max_length=120)]
Plain = Annotated[Phrase, _filled_with()]


class Wording(Section):
    """`[http.wording]`: every word on the driver display."""

    language: str = Field(default="en", pattern=r"^[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8})*$")
    """A language tag such as `es` or `fr-CA`. Driver displays start in this language."""
    right_to_left: bool = False
    """For Arabic, Hebrew and other such scripts."""
    hold: Plain = "HOLD"
    """Above the countdown."""
    go: Plain = "GO"
    """When the bus may leave."""
    regularity: Plain = "Evening out the gaps"
    """The reason for a hold that spaces the buses."""
    timetable: Plain = "Ahead of the timetable"
    """The reason for a hold until the published time."""
    layover: Plain = "Layover"
    """The reason for a wait that is all planned."""
    transfer: Annotated[Phrase, _filled_with("route")] = "Connection from route {route}"
    """The reason for a wait for feeders."""
    dispatcher: Plain = "Dispatcher's request"
    """The reason for a dispatcher's hold."""
    acknowledge: Plain = "OK"
    """The button that accepts a hold."""
    acknowledged: Plain = "Confirmed"
    """That button, once the answer has arrived."""
    cannot_hold: Plain = "Cannot hold"
    """The button that declines a hold."""
    declined: Plain = "Dispatch told"
    """Once that answer has arrived."""
    ask_why: Plain = "Why could you not hold?"
    """Above the next four."""
    why_blocking: Plain = "Blocking traffic"
    """A reason for declining."""
    why_no_room: Plain = "No room at the stop"
    """A reason for declining."""
    why_full: Plain = "Bus is full"
    """A reason for declining."""
    why_unsafe: Plain = "Not safe"
    """A reason for declining."""
    not_sent: Plain = "Not sent. Try again"
    """When an answer did not get through."""
    early: Annotated[Phrase, _filled_with("minutes")] = "{minutes} min early"
    """Between checkpoints."""
    late: Annotated[Phrase, _filled_with("minutes")] = "{minutes} min late"
    """Between checkpoints."""
    on_time: Plain = "On time"
    """Between checkpoints, within a minute either way."""
    bar_early: Plain = "Early"
    """One end of the bar."""
    bar_late: Plain = "Late"
    """The other end."""
    against_timetable: Plain = "against the timetable"
    """What early and late mean where the timetable is kept."""
    against_headway: Plain = "for an even gap to the bus ahead"
    """What they mean on frequent service."""
    next_checkpoint: Annotated[Phrase, _filled_with("stop")] = "Next: {stop}"
    """Below the bar."""
    ease_off: Annotated[Phrase, _filled_with("seconds")] = "Ease off by {seconds} s"
    """When time lost on the way would save a hold."""
    ends_at: Annotated[Phrase, _filled_with("stop")] = "Trip ends at {stop}"
    """When the trip is turned short."""
    skip: Annotated[Phrase, _filled_with("stop")] = "Do not stop at {stop}"
    """When stops ahead are closed."""
    message: Plain = "Message from dispatch"
    """Above a message."""
    message_waiting: Plain = "Message when you stop"
    """While the bus is moving."""
    message_read: Plain = "Got it"
    """The button that sends the receipt."""
    sign_on: Plain = "Sign on"
    """The button for choosing a block or a trip."""
    sign_off: Plain = "Sign off"
    """The button that ends that choice."""
    find_work: Plain = "Block, trip or route"
    """The box in which to type one."""
    block: Annotated[Phrase, _filled_with("block")] = "Block {block}"
    """A day's work for one bus."""
    nothing_found: Plain = "Nothing found"
    """When no block or trip fits."""
    close: Plain = "Close"
    """The button that leaves that list."""
    no_advice: Plain = "No advice"
    """In contact, with nothing to say."""
    no_contact: Plain = "No connection"
    """Out of contact."""
    drive_normally: Plain = "Drive as normal"
    """Below either of those."""
    chime: Plain = "Chime"
    """The switch for the sounds."""
    night: Plain = "Night"
    """The switch for dark colours."""
    send_position: Plain = "Send position"
    """The switch that makes the tablet report where it is."""
    no_position: Plain = "No position"
    """When the browser gives none."""
    choose_language: Plain = "Language"
    """The name of the list of languages."""
    touch_for_sound: Plain = "Touch for sound"
    """Until the browser allows sound."""
    may_sleep: Plain = "Screen may sleep"
    """Where the browser will not keep the screen awake."""
