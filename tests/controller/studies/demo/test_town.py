import re
import shutil

from controller.studies.demo import town
from controller.studies.demo.town import config_folder


async def test_the_next_morning_follows_the_last_bus(tmp_path, monkeypatch, capsys):
    shutil.copytree(config_folder() / "demo", tmp_path / "demo")
    frequencies = tmp_path / "demo" / "gtfs" / "frequencies.txt"
    frequencies.write_text(frequencies.read_text().replace("23:00:00", "06:21:00"))
    monkeypatch.setattr(town, "config_folder", lambda: tmp_path)
    # The last bus is in at about 06:52, a little sooner or later as the laws change.
    await town.show(5000, 1500, 0, 0)
    said = capsys.readouterr().out
    assert said.count("06:40  Control is on") >= 2
    assert re.search(r"^1 +\d+ s +100% +4 min", said, re.MULTILINE)
