import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feeds import tables
from feeds import text as text_module
from feeds.errors import InputError
from feeds.tables import CsvTable
from feeds.text import Text
from tests.support.spellings import TABLES

NAMES = ("stop_id", "stop_name")


@pytest.fixture(autouse=True, scope="module", params=[0, 2**20], ids=["in bulk", "by line"])
def either_reader(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "BULK_FROM_CHARS", request.param)
        yield


def table(data):
    data = data.encode() if isinstance(data, str) else data
    return CsvTable(Text("t.csv", lambda: io.BufferedReader(io.BytesIO(data))), NAMES)


@pytest.mark.parametrize("spelling", TABLES)
def test_a_table_reads_the_same_however_it_was_saved(spelling):
    data = TABLES[spelling]('stop_id,stop_name,zone\n007,"Café, north",1\n8,5" Street,2\n')
    cells = sorted(row for _, row in table(data).rows([*NAMES, "absent"]))
    assert cells == [("007", "Café, north", ""), ("8", '5" Street', "")]


def test_line_numbers_count_titles_blanks_and_breaks_within_cells():
    rows = table('Stops\n\nstop_id,stop_name\n1,"two\nlines"\n\n2\n').rows(NAMES)
    assert list(rows) == [(4, ("1", "two\nlines")), (7, ("2", ""))]


def test_a_stray_quote_or_cell_costs_only_its_own_row():
    broken = []
    text = 'stop_id,stop_name\n1,"open\n2,b\n3,c,extra\n4,"d"\n'
    rows = table(text).rows(NAMES, lambda line, cause: broken.append(line))
    assert [row for _, row in rows] == [("2", "b"), ("4", "d")]
    assert broken == [2, 4]
    with pytest.raises(InputError, match=r"t\.csv, line 2: a quotation mark is never closed"):
        list(table(text).rows(NAMES))


def test_a_short_row_and_a_long_row_do_not_cancel_out():
    with pytest.raises(InputError, match="line 3: 3 cells under a header of 2"):
        list(table("stop_id,stop_name\n1\n2,b,c\n").rows(NAMES))


def test_missing_and_doubled_columns_are_named():
    with pytest.raises(InputError, match="line 1: no stop_name column; the header has stop_id, x"):
        table("stop_id,x\n").require(*NAMES)
    with pytest.raises(InputError, match="stop_id appears twice"):
        list(table("stop_id,Stop ID\n1,2\n").rows(NAMES))


@given(
    st.lists(st.tuples(st.text("ab", min_size=1), st.text('c,"\n ', max_size=5)), max_size=12),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    st.integers(4, 60),
)
def test_agrees_with_the_csv_module_wherever_the_chunks_end(rows, quoting, chunk_bytes):
    out = io.StringIO()
    csv.writer(out, quoting=quoting).writerows([NAMES, *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_module, "CHUNK_BYTES", chunk_bytes)
        patch.setattr(tables, "BATCH_BLOCKS", 1)
        read = [cells for _, cells in table(out.getvalue()).rows(NAMES)]
    assert read == [(a, b.strip()) for a, b in rows]


@given(st.lists(st.lists(st.sampled_from(["a", "", " ", '"', '"b"', "stop_id"]), max_size=4)))
def test_damaged_rows_read_the_same_in_bulk_as_by_line(rows):
    text = "\n".join(",".join(row) for row in [NAMES, *rows])

    def read(bulk_from_chars):
        broken = []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(tables, "BULK_FROM_CHARS", bulk_from_chars)
            return list(table(text).rows(NAMES, lambda *fault: broken.append(fault))), broken

    assert read(0) == read(len(text))


def test_an_overlong_row_is_refused_and_not_cut():
    with pytest.raises(InputError, match="line 3: longer than the limit"):
        list(table(f"stop_id,stop_name\n1,a\n2,{'b' * 2**21}\n").rows(NAMES))
