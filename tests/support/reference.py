"""The reference half of docs/configuration.md, made from the models.

After changing a setting, run `python -m tests.support.reference`.
"""

import json
from datetime import date
from pathlib import Path
from types import UnionType
from typing import Annotated, Literal, get_args, get_origin

from pydantic import BaseModel

from controller.settings.control import Control
from controller.settings.model import Settings
from controller.settings.rules import Clock
from controller.settings.wording import Wording
from feeds.sources.config import Remote, Secret

PAGE = Path(__file__).parents[2] / "docs" / "configuration.md"
MARK = "<!-- Made from the models by: python -m tests.support.reference -->\n"
FIRST = ("timetable", "control", "rules", "stops", "transfers", "limits")
NOT_PHRASES = ("language", "right_to_left")
WORDS = {
    str: "text", float: "number", int: "whole number", bool: "true or false", Path: "path",
    date: "date", Secret: "[secret](#secrets)",
}  # fmt: skip
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
# The page says once what these two ranges are.
UNITS = {"number, ≥ 0, ≤ 86,400": "seconds", "number, ≥ 0, ≤ 10,000": "riders"}


def page():
    fields = Settings.model_fields
    # [routes] has the keys of [control].
    names = [*FIRST, *(name for name in fields if name not in (*FIRST, "routes"))]
    sections = [part for name in names for part in _sections(name, fields[name].annotation)]
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "".join(sections)


def _model(kind):
    if get_origin(kind) is dict:
        return _model(get_args(kind)[1])
    if get_origin(kind) in (tuple, UnionType):
        return _model(get_args(kind)[0])
    is_table = isinstance(kind, type) and issubclass(kind, BaseModel) and kind is not Secret
    return kind if is_table else None


def _sections(name, kind):
    heading = f"[[{name}]]" if get_origin(kind) is tuple else f"[{name}]"
    if get_origin(kind) is dict:
        heading = f'[{name}."<id>"]'
    fields = {field.alias or key: field for key, field in _model(kind).model_fields.items()}
    # Those that say how to reach a server come last, though a model inherits them.
    fields = dict(sorted(fields.items(), key=lambda item: item[0] in Remote.model_fields))
    if name == "rules":
        fields = {key: field for key, field in fields.items() if key not in Control.model_fields}
    phrases = {key: f for key, f in fields.items() if kind is Wording and key not in NOT_PHRASES}
    yield f"\n### `{heading}`\n\n| Key | Value | Default | Meaning |\n|---|---|---|---|\n"
    for key, field in fields.items():
        if not _model(field.annotation) and key not in phrases:
            assert field.description, f"{name}.{key} has no docstring"
            value, meaning = _value(field.annotation, field.metadata), field.description.split()
            yield f"| `{key}` | {value} | {_default(field)} | {' '.join(meaning)} |\n"
    if phrases:
        lines = "".join(f"{key} = {json.dumps(f.default)}\n" for key, f in phrases.items())
        yield f"\nThe other keys are the driver display's phrases:\n\n```text\n{lines}```\n"
    for key, field in fields.items():
        if _model(field.annotation):
            yield from _sections(f"{name}.{key}", field.annotation)


def _value(kind, rules=()):
    origin, inner = get_origin(kind), get_args(kind)
    if kind == Clock:
        return "time"
    if origin is Annotated:
        return _value(inner[0], [r for part in inner[1:] for r in getattr(part, "metadata", ())])
    if origin is Literal:
        return ", ".join(f"`{word}`" for word in inner)
    if origin is tuple:
        return f"list of {_value(inner[0])}"
    if origin is dict:
        return f"table of {_value(inner[1])}"
    if origin is not None:
        return " or ".join(_value(part, rules) for part in inner if part is not type(None))
    bounds = [
        f"{word} {getattr(rule, bound):,g}"
        for rule in rules
        for bound, word in BOUNDS.items()
        if hasattr(rule, bound)
    ]
    spelled = ", ".join([WORDS[kind], *bounds])
    return UNITS.get(spelled, spelled)


def _default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or value in ({}, (), ""):
        return ""
    return f"`{json.dumps(value, default=str)}`"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
