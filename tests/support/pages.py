"""The examples in the manual, for tests to run."""

import re

from deploy.loopback.machine import ROOT


def blocks(page, language, heading=None):
    """The fenced blocks in a language: in the whole page, or under one `##` heading."""
    text = (ROOT / page).read_text()
    if heading is not None:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def first_column(text):
    """Everything that is written as code in the first column of the text's tables."""
    cells = re.findall(r"^\| (.*?) \|", text, re.MULTILINE)
    return {name for cell in cells for name in re.findall(r"`(.+?)`", cell)}
