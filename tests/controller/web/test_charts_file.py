import asyncio

import msgspec
import pytest

from controller.web import charts_file
from deploy.loopback.servers import soon
from tests.support.timetables import every
from tests.support.watched import Watched


async def test_the_charts_are_saved_as_they_change_so_that_a_crash_keeps_them(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(charts_file, "EVERY_S", 0.01)
    desk = Watched(every(300, "R", "08:00", 8, "A 0, B 10, C 20"), control={"law": "timetable"})
    saving = asyncio.create_task(charts_file.keep_saved(path := tmp_path / "charts", desk.history))
    await asyncio.sleep(0)
    for n in range(8):
        desk.arrive(f"R{n}", "B", desk.at("08:08") + 300 * n)
        desk.depart(f"R{n}", "B", desk.at("08:10") + 300 * n + 20 * (n % 2))
    await soon(path.exists)
    before = desk.route("R", "08:46"), desk.overview("08:46")
    assert before[0].directions[0].trails and before[1].trend[-1].headway_cv
    desk.history = charts_file.load(path)
    assert (desk.route("R", "08:46"), desk.overview("08:46")) == before
    saving.cancel()
    await asyncio.wait([saving])


@pytest.mark.parametrize(
    "content",
    [b"", b"\xc1", msgspec.msgpack.encode({"version": 2, "content": 0})],
    ids=["empty", "damaged", "later"],
)
def test_a_file_that_cannot_be_read_only_starts_the_charts_afresh(tmp_path, content):
    (tmp_path / "charts").write_bytes(content)
    assert not charts_file.load(tmp_path / "charts").minutes


def test_the_trend_that_0_2_0_saved_is_the_same(tmp_path):
    minute = {"at": 60, "controlled": True, "gaps": 4, "squared_errors": 1.0, "holds": 0}
    content = {"minutes": [minute], "routes": {}, "latest": [], "held": []}
    (tmp_path / "charts").write_bytes(msgspec.msgpack.encode({"version": 1, "content": content}))
    assert charts_file.load(tmp_path / "charts").minutes[0].score.headway_cv == 0.5
