"""Reading a TOML file into its model. Every error names the file, the line and the cause."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from controller.settings.locating import Place, line_of, spelled
from feeds.errors import InputError
from feeds.numbers import quoted
from feeds.text import Text

MAX_CONFIG_BYTES = 2**20
MAX_KEY_DEPTH = 32

Model = TypeVar("Model", bound=BaseModel)

# tomllib takes quadratic time over a key with thousands of dots.
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){{{MAX_KEY_DEPTH}}}""")
_SYNTAX_HINTS = (
    (r"[\u201c\u201d\u2018\u2019]", "use straight quotation marks"),
    (r"\xa0", "it holds a no-break space, as text copied from a web page may"),
    (r'=\s*"[^"]*\\', "write paths with / or between single quotes"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point"),
    (r"=\s*[^\s\d\"'\[{+-]", "put text between quotation marks"),
    (r"^[^=\[]*$", "a line that sets nothing must start with #"),
)
_EXPECTED = {
    "missing": "is required",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "tuple_type": "must be a list: write [a, b] for values, or [[name]] for tables",
    "path_type": "must be a path between quotation marks",
}


def nearest(word: str, among: Iterable[str]) -> str | None:
    by_folded = {name.lower(): name for name in among}
    close = get_close_matches(word.lower()[:80], by_folded, n=1, cutoff=0.6)
    return by_folded[close[0]] if close else None


class TomlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = Text.of(path, MAX_CONFIG_BYTES).read()

    def validate(self, model: type[Model]) -> Model:
        """Keys may be in any letter case, and paths are taken from the file's folder."""
        data = self._tidied(self._parsed(), model, (), model)
        try:
            return model.model_validate(data, context={"folder": self.path.parent})
        except ValidationError as invalid:
            first = invalid.errors(include_url=False)[0]
            raise self.error(_place(first, model), _cause(first)) from None
        except RuntimeError as error:
            # From expanding the ~ of a user who does not exist.
            raise InputError(f"{self.path}: a path that starts with ~: {error}") from None

    def error(self, place: Place, cause: str) -> InputError:
        line = line_of(self._text, place)
        where = f"{self.path}, line {line}" if line else str(self.path)
        return InputError(": ".join(filter(None, [where, spelled(place), cause])))

    def _parsed(self) -> dict[str, Any]:
        if deep := _DEEP_KEY.search(self._text):
            line = self._text.count("\n", 0, deep.start()) + 1
            raise InputError(f"{self.path}, line {line}: nested past the limit of {MAX_KEY_DEPTH}")
        try:
            return tomllib.loads(self._text)
        except RecursionError:
            raise InputError(f"{self.path}: values are nested too deeply") from None
        except ValueError as error:
            raise self._syntax_error(str(error)) from None

    def _syntax_error(self, message: str) -> InputError:
        lines = self._text.rstrip("\n").split("\n")
        cause, _, place = message.partition(" (at ")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1]
        hints = [hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)]
        if cause.startswith(("Cannot overwrite", "Cannot declare")):
            cause, hints = "this is already set further up", []
        cause = "; ".join([cause[:1].lower() + cause[1:200], *hints[:1]])
        return InputError(f"{self.path}, line {number}: not valid TOML: {cause}")

    def _tidied(self, value: Any, annotation: Any, place: Place, root: type[BaseModel]) -> Any:
        """The value with its keys as the model spells them, and its text trimmed."""
        kinds = list(_kinds(annotation))
        if isinstance(value, bool) and bool not in kinds and (float in kinds or int in kinds):
            raise self.error(place, "must be a number, not true or false")
        if isinstance(value, str):
            if "\0" in value:
                raise self.error(place, "holds a null character")
            return value.strip()
        for kind in kinds:
            origin, inner = get_origin(kind), get_args(kind)
            if isinstance(value, dict) and _is_model(kind):
                return self._tidied_table(value, kind, place, root)
            if isinstance(value, dict) and origin is dict:
                return {k: self._tidied(v, inner[1], (*place, k), root) for k, v in value.items()}
            if isinstance(value, list) and origin in (tuple, list):
                item = inner[0] if origin is list or inner[-1] is ... else Any
                return [self._tidied(v, item, (*place, i), root) for i, v in enumerate(value)]
        return value

    def _tidied_table(
        self, table: dict[str, Any], model: type[BaseModel], place: Place, root: type[BaseModel]
    ) -> dict[str, Any]:
        fields = {(field.alias or name): field for name, field in model.model_fields.items()}
        tidy = {}
        for key, value in table.items():
            name = key if key in fields else key.strip().lower().replace("-", "_")
            if name not in fields:
                raise self.error((*place, key), f"unknown key; {_suggestion(name, model, root)}")
            if name in tidy:
                raise self.error((*place, key), "is set twice")
            tidy[name] = self._tidied(value, fields[name].annotation, (*place, name), root)
        return tidy


def _kinds(annotation: Any) -> Iterator[Any]:
    """The alternatives of a type, without their validators."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _kinds(inner[0])
    elif origin in (Union, UnionType):
        for alternative in inner:
            yield from _kinds(alternative)
    else:
        yield annotation


def _is_model(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def _suggestion(key: str, model: type[BaseModel], root: type[BaseModel]) -> str:
    homes = [
        f"[{name}]"
        for name, field in root.model_fields.items()
        if any(_is_model(kind) and key in kind.model_fields for kind in _kinds(field.annotation))
    ]
    keys = [field.alias or name for name, field in model.model_fields.items()]
    near = nearest(key, keys)
    if homes and not (near and key in near):
        return f"it belongs under {homes[0]}"
    return f"did you mean {near}?" if near else f"the keys here are {', '.join(keys)}"


def _place(error: ErrorDetails, root: type[BaseModel]) -> Place:
    place = tuple(part for part in error["loc"] if part != "[key]")
    if error["type"] == "missing" and len(place) == 1:
        # Naming the key that is needed says more than naming its absent table.
        kind: Any = (
            root.model_fields[str(place[0])].annotation if place[0] in root.model_fields else None
        )
        if _is_model(kind):
            place += tuple(n for n, field in kind.model_fields.items() if field.is_required())[:1]
    return place


def _cause(error: ErrorDetails) -> str:
    if error["type"] in _EXPECTED:
        return _EXPECTED[error["type"]]
    if error["type"] == "too_short":
        least = error["ctx"]["min_length"]
        lack = "is too short" if error["input"] else "is empty"
        return f"{lack}; list at least {least if least > 1 else 'one'}, or leave it out"
    if error["type"] == "value_error":
        # These never quote the value, which may hold a secret.
        return error["msg"].removeprefix("Value error, ")
    cause = error["msg"].replace("Input should", "must").partition(", unable to")[0]
    given = error["input"]
    if error["type"] == "literal_error" and isinstance(given, str):
        near = nearest(given, re.findall(r"'([^']+)'", cause))
        return f"{cause}, not {quoted(given)}" + (f"; did you mean {near}?" if near else "")
    return f"{cause}, not {quoted(given)}" if isinstance(given, str | int | float) else cause
