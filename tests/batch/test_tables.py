import csv
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcichain import BcichainError, read_table
from bcichain.batch.tables import write_csv
from tests.batch.archives import put, run_bytes


@pytest.mark.parametrize(
    "text", ["=1+1", "+A", "-", "@SUM(A1)", " =1", "\t=1", "\r=1", "＝1", "'", "'=A", "-0.5"]
)
def test_text_that_a_spreadsheet_would_compute_is_marked_and_comes_back(tmp_path, text):
    write_csv(tmp_path / "t.csv", ["text"], [[text]])
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["text"], ["'" + text]]
    assert read_table(tmp_path / "t.csv") == [{"text": text}]


def test_numbers_and_ordinary_text_are_written_as_they_are(tmp_path):
    rows = [[-0.5, np.int64(-3), "1+1=2"], {"a": np.float64(0.1), "c": "A;=B"}, [float("nan"), None, ""]]
    write_csv(tmp_path / "t.csv", ["a", "b", "c"], rows)
    assert (tmp_path / "t.csv").read_bytes() == b'a,b,c\n-0.5,-3,1+1=2\n0.1,,"A;=B"\n,,\n'


def test_text_beyond_ascii_gets_the_mark_that_excel_needs(tmp_path):
    write_csv(tmp_path / "t.csv", ["text"], [["GRÜN"]])
    assert (tmp_path / "t.csv").read_bytes() == "\ufefftext\nGRÜN\n".encode()


@settings(max_examples=30)
@given(
    st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0") | st.sampled_from("=+-'\",\r\n ")))
)
def test_any_text_comes_back_exactly(tmp_path, texts):
    write_csv(tmp_path / "t.csv", ["text"], [[text] for text in texts])
    assert [row["text"] for row in read_table(tmp_path / "t.csv")] == texts


def test_a_table_does_not_replace_a_recording(tmp_path):
    with pytest.raises(BcichainError, match="is a recording"):
        write_csv(put(tmp_path / "run.dat", run_bytes("AB")), ["a"], [])


def test_a_long_table_is_not_held_in_memory_and_its_last_row_decides_the_mark(tmp_path):
    tracemalloc.start()
    try:
        write_csv(tmp_path / "t.csv", ["text"], (["é" if n == 1999 else "x" * 2000] for n in range(2000)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    data = (tmp_path / "t.csv").read_bytes()
    assert data == ("text\n" + ("x" * 2000 + "\n") * 1999 + "é\n").encode("utf-8-sig")
    assert peak < len(data) / 2
