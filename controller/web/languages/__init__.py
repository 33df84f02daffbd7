"""The languages that a tablet can choose from."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from controller.settings.wording import Wording


@cache
def shipped() -> dict[str, Wording]:
    files = sorted(Path(__file__).parent.glob("*.toml"))
    translated = (Wording.model_validate(tomllib.loads(f.read_text("utf-8"))) for f in files)
    return {words.language: words for words in (Wording(), *translated)}


def on_offer(agency: Wording) -> list[dict[str, Any]]:
    """The agency's language first, with our phrases wherever it has written none."""
    others = dict(shipped())
    ours = others.pop(agency.language.partition("-")[0].lower(), Wording())
    first = ours.model_dump() | agency.model_dump(exclude_unset=True)
    return [first, *(words.model_dump() for words in others.values())]
