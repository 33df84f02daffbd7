"""The routes that a user has named."""

from collections.abc import Iterable

from controller.settings.loader import nearest
from feeds.errors import InputError
from feeds.numbers import quoted
from feeds.timetable import Timetable


def known_routes(timetable: Timetable, names: Iterable[str]) -> set[str]:
    """Raises InputError for an id that the timetable lacks."""
    for name in names:
        if name not in timetable.routes:
            by_name = [route.id for route in timetable.routes.values() if route.name == name]
            near = by_name[0] if by_name else nearest(name, timetable.routes)
            hint = f"; did you mean {quoted(near)}?" if near else ""
            raise InputError(f"--route {quoted(name)}: the timetable has no such route id{hint}")
    return set(names)
