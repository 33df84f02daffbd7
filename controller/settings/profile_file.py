"""A profile on disk: JSON with a line for each leg, so that it can be read and compared."""

import json
from pathlib import Path

import msgspec

from controller.report.saving import saving
from controller.settings.profile import PROFILE_VERSION, Fitted, Profile
from feeds.errors import InputError
from feeds.text import Text

MAX_PROFILE_BYTES = 256 * 2**20


def read_profile(path: Path, data: bytes | None = None) -> Profile:
    """Of one that is already in memory, `path` is only the name. Raises InputError."""
    limit = MAX_PROFILE_BYTES
    document = _document(
        path, Text.holding(str(path), data, limit) if data else Text.of(path, limit)
    )
    version = document.get("version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: no version, so this is not a profile from `bushold calibrate`")
    if version > PROFILE_VERSION:
        raise InputError(
            f"{path}: profile version {version} is from a later bushold; "
            f"this one reads up to version {PROFILE_VERSION}"
        )
    try:
        profile = msgspec.convert(document, Profile)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {error}") from None
    for name, rows in (("legs", profile.legs), ("trips", profile.trips)):
        for i, row in enumerate(rows):
            if row.end_s <= row.start_s:
                raise InputError(f"{path}: {name}[{i}]: end_s must be after start_s")
    return profile


def write_profile(path: Path, profile: Profile) -> None:
    named = f'  "names": {json.dumps(msgspec.to_builtins(profile.names), ensure_ascii=False)},\n'
    text = (
        f'{{\n  "version": {profile.version},\n'
        f'  "services": {json.dumps(profile.services, ensure_ascii=False)},\n'
        f"{named if profile.names.stops else ''}"
        f'  "legs": [{_lines(profile.legs)}\n  ],\n'
        f'  "trips": [{_lines(profile.trips)}\n  ]\n}}\n'
    )
    with saving(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _lines(rows: tuple[Fitted, ...]) -> str:
    return ",".join(
        f"\n    {json.dumps(msgspec.to_builtins(row), ensure_ascii=False)}" for row in rows
    )


def _document(path: Path, text: Text) -> object:
    try:
        return json.loads(text.read())
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: not a profile from `bushold calibrate`") from None
