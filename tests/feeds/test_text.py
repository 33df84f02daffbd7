import gzip
import os
import threading

import pytest

from feeds.errors import InputError
from feeds.text import CHUNK_BYTES, MAX_LINE_CHARS, Text
from tests.support.spellings import ENCODINGS


@pytest.fixture
def saved(tmp_path):
    def save(data, **limits):
        (tmp_path / "file").write_bytes(data)
        return Text.of(tmp_path / "file", **limits)

    return save


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_encoding_gives_the_same_lines(saved, encoding):
    text = saved(ENCODINGS[encoding]("stop\nSão João\nGröße €\n"))
    assert [line for _, line in text.lines()] == ["stop", "São João", "Größe €"]
    assert (text.encoding_note() is not None) == (encoding == "windows-1252")


@pytest.mark.parametrize(
    ("name", "page"), [("Вокзал", "cp1251"), ("Młociny", "cp1250"), ("Σύνταγμα", "cp1253")]
)
def test_another_code_page_is_refused_rather_than_misread(saved, name, page):
    with pytest.raises(InputError, match=r"line 2: .*save the file as UTF-8"):
        saved(f"stop\n{name}\n".encode(page)).read()


def test_a_character_or_line_end_may_straddle_two_chunks(saved):
    for tail, expected in (("é\nb", ["é", "b"]), ("\r\nb", ["", "b"])):
        lines = list(saved(("a" * (CHUNK_BYTES - 1) + tail).encode()).lines())
        assert [(n, line.lstrip("a")) for n, line in lines] == list(enumerate(expected, 1))


def test_an_overlong_line_is_cut_and_the_next_is_kept(saved):
    lines = saved(b"x" * 3 * MAX_LINE_CHARS + b"\nnext\n").lines()
    assert [(n, len(line)) for n, line in lines] == [(1, MAX_LINE_CHARS + 1), (2, 4)]


def test_size_limits_hold_packed_and_unpacked(saved):
    with pytest.raises(InputError, match="limit is 1 KiB"):
        saved(bytes(2000), limit_bytes=1024)
    with pytest.raises(InputError, match="limit is 1 KiB"):
        saved(gzip.compress(bytes(2000)), limit_bytes=1024).read()
    with pytest.raises(InputError, match="250 times its size"):
        list(saved(gzip.compress(bytes(2**24)) * 50).chunks())


def test_a_gzip_file_cut_short_is_named(saved):
    with pytest.raises(InputError, match="file: damaged or cut short"):
        saved(gzip.compress(b"line\n" * 100)[:-9]).read()


def test_what_is_not_a_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        Text.of(tmp_path / "absent")
    with pytest.raises(InputError, match="is not a file"):
        Text.of(tmp_path)


def test_a_pipe_can_be_read_twice(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["one\n"]).start()
    text = Text.of(pipe)
    assert text.read() == text.read() == "one\n"


def test_packing_is_told_by_content_and_not_by_name(tmp_path):
    (tmp_path / "unpacked.gz").write_bytes(b"one\n")
    (tmp_path / "packed.csv").write_bytes(gzip.compress(b"one\n"))
    assert [Text.of(path).read() for path in tmp_path.iterdir()] == ["one\n"] * 2


def test_a_zero_byte_does_not_make_a_file_utf_16(saved):
    assert saved("stop\0,name\n1,São\n".encode()).read() == "stop\0,name\n1,São\n"
