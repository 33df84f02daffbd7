"""Finding a feed's tables in a zip or a folder."""

import io
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from feeds.errors import InputError
from feeds.tables import CsvTable
from feeds.text import MAX_FILE_BYTES, Text, check_unpacked, size_in_words

MAX_ZIP_BYTES = 2**30
MAX_FOLDER_DEPTH = 5
MAX_FOLDERS = 2000
_UNOPENABLE = (zipfile.BadZipFile, NotImplementedError, RuntimeError, ValueError, EOFError)


class Feed:
    """The files beside stop_times.txt, by their names in lower case."""

    def __init__(self, path: Path, files: dict[str, Callable[[], Text]]) -> None:
        self.path = path
        self.names = tuple(files)
        self._files = files
        self._texts: dict[str, Text] = {}

    def text(self, name: str) -> Text:
        if name not in self._files:
            raise InputError(f"{self.path}: no {name}, which a GTFS timetable must have")
        if name not in self._texts:
            self._texts[name] = self._files[name]()
        return self._texts[name]

    def table(
        self, name: str, required: Collection[str], optional: Collection[str] = ()
    ) -> CsvTable:
        table = CsvTable(self.text(name), [*required, *optional])
        table.require(*required)
        return table

    def has_rows(self, name: str) -> bool:
        """Exporters often write an optional file with nothing in it, or only a header."""
        return name in self._files and len(list(islice(self.text(name).lines(), 2))) == 2

    def encoding_notes(self) -> list[str]:
        for text in self._texts.values():
            text.check_encoding()
        return [note for text in self._texts.values() if (note := text.encoding_note())]


@contextmanager
def open_feed(path: Path, zipped: bytes | None = None) -> Iterator[Feed]:
    """Of a zip that is already in memory, `path` is only the name."""
    if zipped is None and path.is_dir():
        yield Feed(path, {name: partial(Text.of, file) for name, file in tables_in(path).items()})
        return
    with _open_zip(path) if zipped is None else zipfile.ZipFile(io.BytesIO(zipped)) as archive:
        members = _members(path, archive)
        # zipfile never reads past a declared size, so these checks cannot be lied to.
        unpacked_bytes = sum(member.file_size for member in members.values())
        check_unpacked(
            str(path),
            len(zipped) if zipped else path.stat().st_size,
            unpacked_bytes,
            MAX_FILE_BYTES,
        )
        yield Feed(path, {n: partial(_member, path, archive, m) for n, m in members.items()})


def tables_in(folder: Path) -> dict[str, Path]:
    return {name: folder / file for name, file in _chosen(folder, _walk(folder)).items()}


def checksums(path: Path, names: Collection[str]) -> dict[str, int]:
    """The CRC-32 of each of these tables that there is. A zip's index has them ready."""
    if not path.is_dir():
        with _open_zip(path) as archive:
            return {n: member.CRC for n, member in _members(path, archive).items() if n in names}
    return {
        name: reduce(lambda crc, chunk: zlib.crc32(chunk, crc), Text.of(file).chunks(), 0)
        for name, file in tables_in(path).items()
        if name in names
    }


def _members(path: Path, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    return {name: archive.getinfo(file) for name, file in _chosen(path, archive.namelist()).items()}


def _open_zip(path: Path) -> zipfile.ZipFile:
    if not path.is_file():
        raise InputError(f"{path}: no such GTFS zip or folder")
    if path.stat().st_size > MAX_ZIP_BYTES:
        raise InputError(f"{path}: too large; the limit is {size_in_words(MAX_ZIP_BYTES)}")
    try:
        return zipfile.ZipFile(path)
    except _UNOPENABLE:
        raise InputError(f"{path}: not a zip or a folder, or a zip that was cut short") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Text:
    name = f"{path}/{member.filename}"

    def opened() -> IO[bytes]:
        try:
            return archive.open(member)
        except _UNOPENABLE as error:
            cause = "it is encrypted" if member.flag_bits & 1 else error
            raise InputError(f"{name}: cannot be unpacked: {cause}") from None

    return Text(name, opened)


def _walk(root: Path) -> list[str]:
    """Files down to the first level that has a timetable."""
    found: list[Path] = []
    level = [root]
    for _ in range(MAX_FOLDER_DEPTH + 1):
        try:
            entries = [entry for folder in level for entry in sorted(folder.iterdir())]
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
        found += [entry for entry in entries if entry.is_file()]
        if any(_table_name(file.name) == "stop_times.txt" for file in found):
            break
        level = [e for e in entries if e.is_dir() and not e.name.startswith(".")][:MAX_FOLDERS]
    return [file.relative_to(root).as_posix() for file in found]


def _table_name(file_name: str) -> str:
    name = file_name.lower().removesuffix(".gz")
    return (
        name.removesuffix(".csv").removesuffix(".txt") + ".txt" if name.endswith(".csv") else name
    )


def _chosen(path: Path, files: Iterable[str]) -> dict[str, str]:
    folders: dict[PurePosixPath, dict[str, str]] = {}
    # A file with the proper name comes last, and so wins over a spreadsheet's copy of it.
    for file in sorted(files, key=lambda file: file.endswith(".txt")):
        place = PurePosixPath(file.replace("\\", "/"))
        if not (file.endswith("/") or "__MACOSX" in place.parts or place.name.startswith(".")):
            folders.setdefault(place.parent, {})[_table_name(place.name)] = file
    feeds = [folder for folder, names in folders.items() if "stop_times.txt" in names]
    if not feeds:
        zips = [f for names in folders.values() for n, f in names.items() if n.endswith(".zip")]
        hint = f"; it holds {zips[0]}, so try that" if zips else ""
        raise InputError(f"{path}: no stop_times.txt, which a GTFS timetable must have{hint}")
    depth = min(len(folder.parts) for folder in feeds)
    feeds = sorted(folder for folder in feeds if len(folder.parts) == depth)
    if len(feeds) > 1:
        raise InputError(f"{path}: holds several timetables ({feeds[0]}, {feeds[1]}); name one")
    return folders[feeds[0]]
