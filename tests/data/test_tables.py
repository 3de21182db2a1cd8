"""The one table reader gives the same values however a table was saved, or names the fault."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfclock import InputError
from mfclock.data import bulk, table
from mfclock.data.names import texts
from mfclock.data.sources import source_of
from mfclock.data.table import Table

FRAME = pd.DataFrame(
    {
        "time": [0.0, 0.5, 1.0, 1.5, 2.0, 2.5],
        "well": ["1E1", "007", "é, µ", "1_11", 'a "b"', "10"],
        "signal": [1.25, np.nan, 1200.5, -3.0, 0.1 + 0.2, 7.0],
    }
)
CSV = FRAME.to_csv(index=False)


def table_of(content, sheet=None):
    raw = content.encode() if isinstance(content, str) else content
    return Table.of(source_of(raw, sheet).cells())


def workbook(frame, **options):
    frame.to_excel(file := io.BytesIO(), engine="openpyxl", **options)
    return file.getvalue()


FORMS = {
    "plain": CSV,
    "German": FRAME.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
    "Unicode text": FRAME.to_csv(index=False, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "old Mac": FRAME.to_csv(index=False, lineterminator="\r", na_rep="#N/A"),
    "instrument": "Plate 3\nTime,12:30,Tuesday\nGain,80\n\n# note\n" + CSV + ",,\n\n",
    "index": FRAME.to_csv(),
    "write.table": FRAME.rename(index=lambda k: str(k + 1)).to_csv(
        sep=" ", index_label=False, quoting=2, na_rep="NA"
    ),
    "joined": "\ufeff" + FRAME[:2].to_csv(index=False) + "\ufeff" + FRAME[2:].to_csv(index=False),
    "grouped": FRAME.to_csv(index=False, sep="\t").replace("1200.5", "1,200.5").replace("-", "−"),
    "workbook": workbook(FRAME, index=False, startrow=3, startcol=2),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_alike_in_any_form(form):
    found = table_of(FORMS[form])
    time, well, signal = map(found.header.index, FRAME)
    _, (names,), numbers = found.read([well], [time, signal])
    assert texts(names) == [*FRAME.well]
    np.testing.assert_allclose(numbers, FRAME[["time", "signal"]], 1e-15 * (form == "workbook"))


def test_several_rows_of_headings_and_ragged_tracks_are_told_from_the_values():
    text = ",1,2,3\nReplicate,1,1,2\nGroup,WT,WT,KO\n0,5,6\n0.5,7,,8\n1,9\n1.5,1,2,3\n2,4,None,5"
    found = table_of(text)
    assert (found.header, len(found.preamble)) == (["", "1", "2", "3"], 3)
    values = found.read(numbers=range(4)).numbers
    assert np.isnan(values).sum(axis=1).tolist() == [1, 1, 2, 0, 1]


def test_bare_numbers_have_no_header_and_times_of_a_workbook_stay_text():
    assert table_of("1 2\n3 4\n5 6").read(numbers=[0, 1]).numbers.tolist() == [
        [1, 2],
        [3, 4],
        [5, 6],
    ]
    days = pd.DataFrame({"at": [datetime.datetime(2026, 1, k, 6) for k in (1, 2)], "lux": [1, 2]})
    assert (
        texts(table_of(workbook(days, index=False)).read([0]).names[0])[1] == "2026-01-02 06:00:00"
    )


def test_a_heading_may_have_a_line_break():
    found = table_of('"time\n(h)",x\n0,1\n1,2\n2,oops')
    with pytest.raises(InputError, match="line 5 has 'oops' in the column x"):
        found.read(numbers=[0, 1])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("t,x\n0,1\n1,2\n2,50%\n3,4", "line 4 has '50%' in the column x. Write a plain number"),
        ("t;x\n0;1\n1;1,234", "line 3: the comma in 1,234 could mark decimals or thousands"),
        ('t,x\n0,"1\n1,2', "line 2 opens a quote"),
        ("t,x\n" + "0,1\n" * 300 + "1,2,3", "line 302 is '1,2,3', with 3 cells"),
        ("t,x\n" + "0,1\n" * 2000 + "\0", "line 2002 has a zero byte"),
        ("", "holds no table"),
        (b"\x89PNG\r\n\x1a\n\0\0", "is not text"),
        (FORMS["workbook"][:900], "damaged or cut short"),
        (workbook(pd.DataFrame({"t": [0, 1, 2], "x": [1, "?!", 3]}), index=False), "row 3 has"),
    ],
    ids=range(9),
)
def test_a_fault_is_named_with_its_line(content, words):
    with pytest.raises(InputError, match=words):
        table_of(content).read(numbers=[0, 1])


NAMES = st.sampled_from(["1", "20", "007", "+1", "1.0", "a", "é", "b b", '"c,d"', "x" * 40, "NA"])
NUMBERS = st.one_of(st.floats(allow_nan=False).map(repr), st.sampled_from(["NA", "", " 2", "1"]))
ROWS = st.one_of(
    st.tuples(st.integers(0, 10**12).map(str), st.floats(0, 9).map(repr)).map(",".join),
    st.tuples(NAMES, NUMBERS).map(",".join),
    st.sampled_from(["name,value", "", ",", "# note"]),
)


@given(
    st.lists(ROWS, max_size=12), st.sampled_from([1, 30, 10**6]), st.sampled_from(["\n", "\r\n"])
)
def test_the_quick_reader_gives_what_the_careful_one_gives(rows, size, end):
    def read():
        cells = table.Cells(end.join(["name,value", "1,1", *rows]).encode(), ",")
        lines, (names,), numbers = Table(cells, 1, ["name", "value"]).read([0], [1])
        return lines.tolist(), texts(names), numbers.ravel().tolist()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "_BLOCK_BYTES", size)
        patch.setattr(table, "_BYTES_PER_COLUMN", 0)
        quick = read()
        patch.setattr(bulk, "regular", lambda *_: None)
        np.testing.assert_equal(quick, read())
