"""`[logs]`: how to read an agency's CSV."""

from typing import Annotated, Literal

from feeds.section import AnyCase, Section

LogField = Literal[
    "vehicle", "trip", "stop", "stop_sequence", "service_date", "date", "start_time", "arrival",
    "departure", "type", "time", "load", "departure_load", "lat", "lon", "speed", "route",
    "block", "direction", "sign", "assignment", "assignment_type", "boardings", "alightings",
    "boardings_2", "alightings_2", "performed", "status", "relationship", "trip_type",
]  # fmt: skip
RowType = Literal["arrival", "departure", "position", "cancellation"]


class LogSettings(Section):
    """`[logs]`: how to read CSV logs whose columns or words are not recognised."""

    columns: dict[Annotated[LogField, AnyCase], str] = {}
    """The header of the column that holds each field. An empty name leaves the field out."""
    types: dict[str, Annotated[RowType, AnyCase]] = {}
    """The event type that each word of the `type` column stands for."""
    date_order: Annotated[Literal["day-first", "month-first"], AnyCase] | None = None
    """How to read 01/02/2024. Unset: as the file's other dates show, or else refuse it.
    It settles 01.02.2024 too, which otherwise has its day first."""

    @property
    def day_first(self) -> bool | None:
        return self.date_order and self.date_order == "day-first"
