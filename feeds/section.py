"""What every table of the configuration file has in common."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _lowered(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


FilePath = Annotated[Path, AfterValidator(_beside_file)]
"""A path, relative to the configuration file."""
Id = Annotated[str, BeforeValidator(_as_text)]
"""A GTFS id, which people often type as a number."""
AnyCase = BeforeValidator(_lowered)
