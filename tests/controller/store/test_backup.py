"""Backups of a running daemon, restored into either kind of store."""

import json
import random
import zipfile

import pytest

from controller.daemon.app import Daemon
from controller.store.backup import MANIFEST, back_up, restore
from controller.store.locations import own_parts
from feeds.errors import InputError
from tests.support.depot import Depot
from tests.support.timetables import given
from tests.support.warm import bushold


async def backed_up(depot):
    """The second of two daemons is running, so there is a history as well as a journal's tail."""
    file = depot.folder / "backup"
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.submit(depot.event("R0"))
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.submit(depot.event("R1"))
        await daemon.submit(given("off", route="S"))
        back_up(own_parts(depot.setup().settings), file)
        return file, daemon.engine.state


def told(depot, vehicle):
    day = depot.table.local_date(depot.due)
    return json.loads(
        bushold("explain", depot.config, "--vehicle", vehicle, "--date", day, "--json").stdout
    )["commands"]


@pytest.mark.parametrize("origin, target", [("", "postgres"), ("postgres", "")])
async def test_a_site_moves_to_the_other_kind_of_store(tmp_path, postgres, origin, target):
    depot = Depot(tmp_path / "a", state=origin and postgres.state())
    file, state = await backed_up(depot)
    other = depot.twin(tmp_path / "b", state=target and postgres.state())
    restored = bushold("restore", other.config, file)
    assert restored.returncode == 0, restored.stderr
    assert len(told(other, "R0")) == 1
    async with Daemon(other.setup(), http=False) as daemon:
        await daemon.wait_ready()
        assert daemon.health().status == "ok"
        assert daemon.engine.state.desk.mode("S") == "off"
        for bus in ("R0", "R1"):
            assert daemon.engine.state.visits[bus].command == state.visits[bus].command
    with pytest.raises(InputError, match="this store has data"):
        restore(other.config, [file])
    assert bushold("backup", other.config, "-o", tmp_path / "again").returncode == 0
    assert (tmp_path / "again").stat().st_mode & 0o077 == 0


async def test_a_damaged_or_foreign_backup_is_refused_and_leaves_nothing(tmp_path):
    depot = Depot(tmp_path / "a")
    file, _ = await backed_up(depot)
    other, whole, bad = depot.twin(tmp_path / "b"), file.read_bytes(), tmp_path / "bad"

    def refused(data, words="damaged|not written by|needs a later"):
        bad.write_bytes(data)
        with pytest.raises(InputError, match=words):
            restore(other.config, [bad])
        assert not other.state.exists()

    with zipfile.ZipFile(file) as archive:
        members = [(m.header_offset + 100, m.compress_size - 100) for m in archive.infolist()]
    dice = random.Random(1)
    for start, size in members:
        for at in dice.sample(range(start, start + size), 3) if size > 3 else ():
            refused(whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :])
    for data in (b"", whole[: len(whole) // 2], (depot.state / "journal.sqlite").read_bytes()):
        refused(data)
    for name, words in (("stops.txt", "not written by"), (MANIFEST, "needs a later")):
        with zipfile.ZipFile(tmp_path / "foreign", "w") as archive:
            archive.writestr(name, '{"journal": 99}')
        refused((tmp_path / "foreign").read_bytes(), words)
    restore(other.config, [file])


def test_there_is_nothing_to_back_up_before_a_daemon_has_run(tmp_path):
    result = bushold("backup", Depot(tmp_path).config, "-o", tmp_path / "backup")
    assert (result.returncode, "no journal here" in result.stderr) == (2, True)
    assert not (tmp_path / "backup").exists()
