"""Checking what a user typed for a plan or a study."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError

from controller.settings.loader import nearest
from feeds.errors import InputError
from feeds.numbers import quoted
from feeds.section import Section
from feeds.timetable import Timetable

Duration = Annotated[float, Field(ge=0.001, le=172_800)]
Weight = Annotated[float, Field(gt=0, le=100)]


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return value.replace(",", " ").replace(";", " ").split()
    return [value] if isinstance(value, int | float) else value


Listed = BeforeValidator(_split)
"""Several numbers, typed as one argument."""


class Question(Section):
    """Each field is the flag of the same name."""

    @classmethod
    def ask(cls, fitted: dict[str, Any], typed: dict[str, Any]) -> Self:
        """Flags outrank a profile. None is no answer, and flags of no concern are passed over."""
        given = {
            key: value
            for key, value in [*fitted.items(), *typed.items()]
            if value is not None and key in cls.model_fields
        }
        try:
            return cls.model_validate(given)
        except ValidationError as refusal:
            error = refusal.errors()[0]
            cause = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
            if not error["loc"]:
                raise InputError(cause) from None
            flag = "--" + str(error["loc"][0]).replace("_", "-")
            if error["type"] == "missing":
                raise InputError(f"{flag} is needed, or --profile and --route") from None
            raise InputError(f"{flag} {error['input']}: {cause}") from None


def known_routes(timetable: Timetable, names: Iterable[str]) -> set[str]:
    """Raises InputError for an id that the timetable lacks."""
    for name in names:
        if name not in timetable.routes:
            by_name = [route.id for route in timetable.routes.values() if route.name == name]
            near = by_name[0] if by_name else nearest(name, timetable.routes)
            hint = f"; did you mean {quoted(near)}?" if near else ""
            raise InputError(f"--route {quoted(name)}: the timetable has no such route id{hint}")
    return set(names)
