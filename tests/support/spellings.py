"""The ways in which editors and spreadsheets save one and the same file."""

import csv
import gzip
import io

from hypothesis import strategies as st

ENCODINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def _rewritten(change=list, **dialect):
    def save(text):
        out = io.StringIO()
        rows = change(list(csv.reader(io.StringIO(text))))
        csv.writer(out, lineterminator="\n", **dialect).writerows(rows)
        return out.getvalue().encode()

    return save


TABLES = ENCODINGS | {
    "semicolons": _rewritten(delimiter=";"),
    "tabs": _rewritten(delimiter="\t"),
    "all quoted": _rewritten(quoting=csv.QUOTE_ALL),
    "upper-case header": _rewritten(lambda rows: [[c.upper() for c in rows[0]], *rows[1:]]),
    "header in words": _rewritten(
        lambda rows: [[c.replace("_", " ").title() for c in rows[0]], *rows[1:]]
    ),
    "padded cells": _rewritten(lambda rows: [[f" {c}  " for c in row] for row in rows]),
    "empty rows": _rewritten(lambda rows: [r for row in rows for r in (row, [""] * len(row))]),
    "title row": _rewritten(lambda rows: [["Export of 4 June, by trip"], [], *rows]),
    "separator line": lambda text: b"sep=;\n" + _rewritten(delimiter=";")(text),
    "trailing separator": _rewritten(lambda rows: [[*row, ""] for row in rows]),
    "columns reversed": _rewritten(lambda rows: [row[::-1] for row in rows]),
    "rows reversed": _rewritten(lambda rows: [rows[0], *rows[:0:-1]]),
    "header repeated": _rewritten(lambda rows: [*rows[:2], rows[0], *rows[2:]]),
}

_JUNK = st.binary(max_size=6) | st.sampled_from(
    [b'"', b",", b"\n", b"\0", b"-", b"9" * 30, b"1e999", b"NaN", b"[", b"\\ud800", b":", b"null"]
)


@st.composite
def damaged(draw, data, after=0):
    """The bytes with a few stretches overwritten, lost or inserted, none before `after`."""
    for _ in range(draw(st.integers(1, 4))):
        # Integers alone would cluster at the start of the file.
        at = after + draw(st.randoms(use_true_random=True)).randrange(len(data) - after + 1)
        data = data[:at] + draw(_JUNK) + data[at + draw(st.integers(0, 6)) :]
    return data
