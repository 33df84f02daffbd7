"""Writing files: whole or not at all, and with users' text safe for a spreadsheet."""

import csv
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from feeds.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_free(path: Path | None, replace: bool) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a file")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if (path.is_file() or not path.exists()) and not os.access(path.resolve().parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: the folder {path.parent} is read-only")
    if path.is_file() and not replace:
        raise InputError(f"{path}: the file exists; pass --force to replace it")


@contextmanager
def saving(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` only if nothing goes wrong."""
    if path.exists() and not path.is_file():
        # A device or a pipe cannot be replaced, and has no old contents to lose.
        yield path
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()


def check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Before the work, so that a mistyped path costs neither a long run nor an input."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        check_free(path, replace=True)
        stored = path.suffix == ".sqlite" and path.resolve().parent in taken
        if path.resolve() in taken or stored:
            raise InputError(f"{path}: this run already uses the file; name another to write")
        taken.add(path.resolve())


def inert(cell: object) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    formula = isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
    return f"'{cell}" if formula else cell


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(inert, row) for row in rows)
    # Without the byte-order mark, Excel reads accented stop names as another code page.
    return text.getvalue().encode("utf-8-sig", errors="replace")
