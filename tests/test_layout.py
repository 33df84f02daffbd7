import re

import pytest

from deploy.loopback.machine import ROOT


@pytest.mark.parametrize(
    ("folder", "barred"),
    [("tests", "benchmarks"), ("benchmarks", "tests"), ("deploy", "tests|benchmarks")],
)
def test_tests_and_benchmarks_share_only_what_is_in_deploy(folder, barred):
    imports = re.compile(rf"^\s*(from|import) ({barred})\b", re.MULTILINE)
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    assert [file for file in files if imports.search(file.read_text("utf-8"))] == []
