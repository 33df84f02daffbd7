"""What the questions put to `bushold plan` have in common."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError

from feeds.errors import InputError
from feeds.section import Section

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
