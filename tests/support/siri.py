"""SIRI deliveries from nested dictionaries, as XML or JSON."""

import json
from datetime import UTC, datetime
from xml.sax.saxutils import escape

from feeds.deliveries import Repeats
from feeds.siri.feed import SiriReader
from tests.support.roads import degrees


def stamp(time):
    return datetime.fromtimestamp(time, UTC).isoformat()


def delivery(time, activities=(), journeys=()):
    body = {
        "ResponseTimestamp": stamp(time),
        "VehicleMonitoringDelivery": [{"VehicleActivity": list(activities)}],
        "EstimatedTimetableDelivery": [
            {"EstimatedJourneyVersionFrame": [{"EstimatedVehicleJourney": list(journeys)}]}
        ],
    }
    return {"Siri": {"ServiceDelivery": body}}


def activity(time, point=None, vehicle="bus", **journey):
    lat, lon = point or degrees(0)
    place = {"VehicleLocation": {"Longitude": lon, "Latitude": lat}, "VehicleRef": vehicle}
    return {"RecordedAtTime": stamp(time), "MonitoredVehicleJourney": place | journey}


def as_json(document):
    return json.dumps(document).encode()


def as_xml(document):
    return (
        _elements(document).replace("<Siri>", '<Siri xmlns="http://www.siri.org.uk/siri">').encode()
    )


def _elements(node):
    if not isinstance(node, dict):
        return escape(str(node).lower() if isinstance(node, bool) else str(node))
    return "".join(
        f"<{name}>{_elements(each)}</{name}>"
        for name, value in node.items()
        for each in (value if isinstance(value, list) else [value])
    )


class SiriFeed:
    """A reader behind the filter for repeats, as a source has it."""

    def __init__(self, table):
        self._reader, self._repeats = SiriReader(table), Repeats()

    def parse(self, payload):
        return self._repeats.news(self._reader.read(payload))
