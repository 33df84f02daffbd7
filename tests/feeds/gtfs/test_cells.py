import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feeds.gtfs.cells import Grid, Memo
from feeds.gtfs.columns import Codes


@given(st.lists(st.lists(st.text("aé\0", max_size=20), min_size=1, max_size=30), max_size=3))
def test_cells_keep_their_own_values_when_nearly_every_hash_clashes(blocks):
    codes = Codes()
    memo = Memo(codes, np.int32, slot_bits=2)
    for texts in blocks:
        grid = Grid("".join(f"x,{text}\n" for text in texts), ",", 2)
        assert memo.column(grid, 1).tolist() == [codes[text] for text in texts]


@pytest.mark.parametrize("block", ["a\nb,c,d\n", "a,b\n,\n", "a,b\n\n", " ,b\n"])
def test_ragged_or_blank_rows_are_left_to_the_careful_reader(block):
    assert not Grid(block, ",", 2).regular
