"""`[mqtt]` and `[state]`."""

from pathlib import Path

from pydantic import Field

from controller.settings.section import FilePath, Section


class MqttSection(Section):
    url: str = "embedded"
    prefix: str = "bushold"


class StateSection(Section):
    dir: FilePath = Field(default=Path("state"), validate_default=True)
