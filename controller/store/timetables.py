"""The catalogue of timetable versions in a store, and loading a configuration beside it."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import msgspec
from msgspec import structs

from controller.report.printing import tell
from controller.settings.daemon import ClockSection
from controller.settings.library import Catalogue, Library, Recall
from controller.settings.loader import TomlFile
from controller.settings.model import Settings
from controller.settings.setup import Occasion, Setup, for_service, for_study
from controller.store.database import Location
from controller.store.history.dates import ALL_DATES, Dates
from controller.store.journal.store import Journal, viewing
from controller.store.locations import own_store, parts_at
from feeds.errors import InputError

CATALOGUE = "timetables"
"""The name of its record."""
STUDIED = timedelta(62)
"""How far back a study has versions unless told, as each takes time and memory to read."""


def load_for_service(
    path: Path,
    occasion: Occasion,
    clock: ClockSection | None = None,
    cache: Callable[[Path], Recall] | None = None,
) -> Setup:
    """What a daemon would go by. Raises InputError."""
    file = TomlFile(path)
    settings = file.validate(Settings).model_copy(update={"clock": clock} if clock else {})
    store = own_store(settings)
    library = _library(store.journal, warns=store.shared and occasion == "check")
    library.recall = cache(settings.state.dir) if cache else library.recall
    return for_service(file, settings, library, 0 if store.rehearsal else time.time(), occasion)


def load_for_study(path: Path, dates: Dates = ALL_DATES) -> Setup:
    """With the versions that the daemon had on those dates. Raises InputError."""
    file = TomlFile(path)
    settings, library = file.validate(Settings), Library()
    with suppress(InputError):
        if journal := parts_at(settings.state.dir, settings).journal:
            library = _library(journal)
    (first, last), today = dates, library.catalogue.today
    if first == date.min and today:
        first = min(today, last) - STUDIED
    setup = for_study(file, settings, library, (first, last))
    for refusal in library.refusals.values():
        tell(f"warning: the versions in the store are used instead of this: {refusal}")
    if first != dates.first and library.versions("")[0].name not in setup.selection.names():
        tell(f"warning: for a log from before {first}, give --since, to read the timetable of then")
    return setup


def keep_catalogue(journal: Journal, catalogue: Catalogue) -> None:
    if _catalogue(journal) != catalogue:
        journal.put_records({CATALOGUE: msgspec.msgpack.encode(catalogue)})


def decode_catalogue(data: bytes | None) -> Catalogue:
    return msgspec.msgpack.decode(data, type=Catalogue) if data else Catalogue()


def _catalogue(journal: Journal) -> Catalogue:
    """Less any version whose file was lost with an earlier journal."""
    catalogue = decode_catalogue(journal.records().get(CATALOGUE))
    if not catalogue.versions:
        return catalogue
    names = journal.blob_names()
    versions = {s: [v for v in own if v.name in names] for s, own in catalogue.versions.items()}
    conditions = catalogue.conditions if versions == catalogue.versions else {}
    versions = {source: own for source, own in versions.items() if own}
    return structs.replace(catalogue, versions=versions, conditions=conditions)


def _library(location: Location, warns: bool = False) -> Library:
    """An empty one, if the store is not there to be read."""

    def blob(name: str) -> bytes | None:
        with viewing(location) as journal:
            return journal.blob(name)

    try:
        with viewing(location) as journal:
            return Library(_catalogue(journal), blob)
    except InputError as error:
        if warns:
            tell(f"warning: {error}")
        return Library(stored=blob)
