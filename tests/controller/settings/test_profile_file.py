import pickle
from pathlib import Path

import pytest

from controller.settings.profile import Leg, Profile
from controller.settings.profile_file import read_profile, write_profile
from feeds.errors import InputError

VERSION_1 = Path(__file__).with_name("profile-v1.json")


def test_version_1_is_read_and_written_back_unchanged(tmp_path):
    profile = read_profile(VERSION_1)
    assert (profile.legs[0].running_s, profile.trips[0].stops) == (331.5, ("A", "B"))
    write_profile(tmp_path / "copy.json", profile)
    assert (tmp_path / "copy.json").read_text() == VERSION_1.read_text()


def test_a_profile_fitted_on_another_core_is_written_the_same(tmp_path):
    profile = Profile(legs=(Leg(route="1", direction=0, from_stop="A", to_stop="B"),))
    write_profile(tmp_path / "here.json", profile)
    write_profile(tmp_path / "there.json", pickle.loads(pickle.dumps(profile)))
    assert (tmp_path / "there.json").read_text() == (tmp_path / "here.json").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_saved_by_an_editor(tmp_path, encoding):
    (tmp_path / "p.json").write_text(VERSION_1.read_text(), encoding, newline="\r\n")
    assert read_profile(tmp_path / "p.json") == read_profile(VERSION_1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3, "more": 1', "from a later bushold"),
        ('"version": 1,', "", "no version"),
        ('"beta": 0.03', '"beta": -1', r"legs\[0\].beta"),
        ('"drift_s": 30.2', '"drift_s": NaN', r"legs\[0\].drift_s"),
        ('"beta"', '"betta"', "unknown field `betta`"),
        ('"end_s": 32400', '"end_s": 100', "end_s must be after start_s"),
        ("  ],", "  ]", "line 7: not JSON"),
        ('"legs": [', '"legs": ' + "[" * 100_000, "not a profile"),
    ],
    ids=range(8),
)
def test_a_damaged_profile_is_refused(tmp_path, old, new, message):
    (tmp_path / "p.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"p.json.*{message}"):
        read_profile(tmp_path / "p.json")
