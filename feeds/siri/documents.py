"""SIRI's XML and its several spellings in JSON, as one kind of tree."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import tzinfo
from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from feeds.events import Rejection
from feeds.native import MAX_NESTING
from feeds.numbers import MAX_ID_CHARS, quoted
from feeds.payloads import TOO_DEEP, as_text, check_marks, json_document, opening, unpacked
from feeds.realtime.messages import header_time
from feeds.times import OutOfRange, parse_time

REASON = "not_siri"

_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"'](?!utf)([\w-]{1,30})", re.I)
_NAMES = "(siri|servicedelivery(info)?|(monitored|estimated)vehiclejourney|estimatedcalls)"
_TEXT_KEYS = ("value", "#text", "$")
"""SIRI Lite wraps a reference or a name in an object, as do converters from XML."""
_TELLING = re.compile(rf'<([\w.-]+:)?{_NAMES}[\s>]|[":]{_NAMES}"\s*:\s*[{{\[]', re.I)
_STAMPS = [
    re.compile(rf'{name}"?\s*[>:]\s*"?([^<",}}]{{1,40}})', re.I)
    for name in ("responsetimestamp", "recordedattime")
]


class Node(dict[str, list["Node | str"]]):
    """An element's children, by their names in lower case and without namespaces."""

    def nodes(self, *path: str) -> "list[Node]":
        found = [self]
        for name in path:
            found = [c for node in found for c in node.get(name, ()) if isinstance(c, Node)]
        return found

    def text(self, *path: str) -> str:
        """The first value there, or else nothing. Raises Rejection if it is too long."""
        if path[0] not in self:
            return ""
        for node in self.nodes(*path[:-1]):
            for child in node.get(path[-1], ()):
                value = "".join(map(child.text, _TEXT_KEYS)) if isinstance(child, Node) else child
                if len(value) > MAX_ID_CHARS:
                    raise Rejection("malformed", f"{path[-1]} {quoted(value)} is too long")
                return value
        return ""

    def flag(self, name: str) -> bool | None:
        return {"true": True, "1": True, "false": False, "0": False}.get(self.text(name).lower())

    def time(self, name: str, zone: tzinfo) -> float | None:
        """Raises Rejection. For a time that they lack, producers write year 1, 1970 or 9999."""
        text = self.text(name)
        if not text or text.startswith("0001-"):
            return None
        try:
            return parse_time(text, zone)
        except OutOfRange as error:
            # A report from a clock that was never set is not one from just now.
            if name.endswith("recordedattime"):
                raise Rejection("bad_time", f"{name}: {error}") from None
            return None
        except ValueError as error:
            raise Rejection("bad_time", f"{name}: {error}") from None

    def children(self) -> "Iterator[tuple[str, Node]]":
        return ((name, c) for name, each in self.items() for c in each if isinstance(c, Node))


def read_document(payload: bytes) -> Node:
    """Raises Rejection."""
    payload = unpacked(payload, REASON)
    if header_time(payload[:256]) is not None:
        raise Rejection(REASON, 'this is GTFS-Realtime; set format = "gtfs-realtime"')
    text = _decoded(payload)
    if not text:
        raise Rejection(REASON, "not a SIRI message: it is empty")
    if text.startswith(("{", "[")):
        return _from_json({"json": json_document(text, REASON)})
    if not text.startswith("<"):
        raise Rejection(REASON, "not a SIRI message: it is neither XML nor JSON")
    check_marks(text, "<=")
    tree = _Tree()
    parser = DefusedXMLParser(target=tree, forbid_dtd=True)
    try:
        parser.feed(text)
        parser.close()
    except DefusedXmlException:
        raise Rejection(REASON, "a DOCTYPE is not allowed in SIRI; is this a web page?") from None
    except (ParseError, ValueError) as error:
        raise Rejection(REASON, f"damaged XML: {error}") from None
    return tree.root


def response_time(head: bytes, zone: tzinfo) -> float | None:
    """From the first bytes of a message: its time or 0. None if they are not SIRI's."""
    text = opening(head)
    if not (text.startswith(("<", "{", "[")) and _TELLING.search(text)):
        return None
    for pattern in _STAMPS:
        if stamp := pattern.search(text):
            with suppress(ValueError):
                return parse_time(stamp[1], zone)
    return 0


def _decoded(payload: bytes) -> str:
    if declared := _DECLARED.match(payload):
        try:
            return payload.decode(declared[1].decode()).lstrip()
        except (LookupError, ValueError):
            raise Rejection(
                REASON, f"not in its declared encoding, {declared[1].decode()}"
            ) from None
    return as_text(payload, REASON)


class _Tree:
    """A target for the XML parser that builds nodes as it goes, and keeps no attributes."""

    def __init__(self) -> None:
        self.root = Node()
        self._open = [self.root]
        self._text: list[str] = []

    def start(self, tag: str, attributes: object) -> None:
        if len(self._open) > MAX_NESTING:
            raise Rejection(*TOO_DEEP)
        self._open.append(Node())
        self._text.clear()

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, tag: str) -> None:
        value = self._open.pop() or "".join(self._text).strip()
        self._open[-1].setdefault(tag.rpartition("}")[2].lower(), []).append(value)
        self._text.clear()


def _from_json(given: dict[str, Any]) -> Node:
    return Node(
        (
            key.rpartition(":")[2].replace("_", "").lower(),
            [
                _from_json(each) if isinstance(each, dict) else str(each).strip()
                for each in (value if isinstance(value, list) else [value])
                if each is not None
            ],
        )
        for key, value in given.items()
    )
