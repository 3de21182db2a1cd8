"""A light log is read as it was saved, or refused in words."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mfclock import AccuracyWarning, InputError, Model, Problem

TIMES, VALUES = [0, 0.5, 2, 26], [10, 0, 250.5, 3]


def read(text, options="", **settings):
    Path("log.csv").write_text(text, "utf-8")
    return Problem(inputs=f"light=log.csv{options}", **settings).inputs[0]


def rows(header, times, between=","):
    return header + "".join(f"{a}{between}{b}\n" for a, b in zip(times, VALUES, strict=True))


ISO = ["2026-03-31 22:00", "2026-03-31 22:30", "2026-04-01 00:00", "2026-04-02 00:00"]


@pytest.mark.parametrize(
    "text",
    [
        rows("", TIMES),
        rows("time,lux\n", TIMES),
        rows("Logger 7\n\nTime (min)\tLux\n", [0, 30, 120, 1560], "\t"),
        rows("elapsed_s,lux\n", [0, 1800, 7200, 93600]),
        rows("t;lux\n", TIMES, ";").replace(".", ","),
        rows(",hours,lux\n", [f"{k},{time}" for k, time in enumerate(TIMES)]),
        rows("when,lux\n", ISO),
        rows("```\nwhen,lux\n", ISO) + "```\n",
        rows("when,lux\n", [f"{each.replace(' ', 'T')}:00+01:00" for each in ISO]),
        rows("Date,Time,lux\n", [each.replace(" ", ",") for each in ISO]),
        rows("Line,Date,Time,lux\n", [f"{k},{e.replace(' ', ',')}" for k, e in enumerate(ISO)])
        .replace("Line", "No."),
        rows("", ["31.03.2026 22:00", "31.03.2026 22:30", "01.04.2026 0:00", "02.04.2026 0:00"]),
        rows("", ["3/31/26 10:00 PM", "3/31/26 10:30 PM", "4/1/26 12:00 AM", "4/2/26 12:00 AM"]),
        rows("", ["31-Mar-2026 22:00", "31-Mar-2026 22:30", "1-Apr-2026", "2-Apr-2026"]),
        rows("time,lux\n", ["0:00", "0:30", "2:00", "26:00"]),
        "lux,time\n" + "".join(f"{b},{a}\n" for a, b in zip(TIMES, VALUES, strict=True)),
    ],
)  # fmt: skip
def test_each_layout_gives_the_same_steps(text):
    found = read(text)
    assert found.times.tolist() == TIMES and found.values.tolist() == VALUES


def test_clock_times_go_on_past_midnight_and_count_from_the_first():
    found = read(rows("", ["22:00", "23:30", "06:00", "22:00"]))
    assert found.times.tolist() == [0, 1.5, 8, 24] and "22:00, is at 0 h" in found.read


def test_options_name_a_column_and_scale_and_move_it():
    text = "time,temperature,White Light\n0,21,100\n1,22,300\n"
    with pytest.raises(InputError, match=r"temperature, White Light.*column=NAME"):
        read(text)
    found = read(text, ":column=white light,scale=0.01,start=48")
    assert found.times.tolist() == [48, 49] and found.values.tolist() == [1, 3]


def test_times_are_put_into_the_models_unit():
    model = Model(variables={"x": 0}, drift={"x": "light"}, time_unit="min")
    assert read(rows("when,lux\n", ISO), model=model).times.tolist() == [0, 30, 120, 1560]
    assert read(rows("time,lux\n", TIMES), model=model).times.tolist() == TIMES


def test_pandas_objects_are_read_and_dated_ones_share_their_time_0():
    dated = pd.Series(VALUES, pd.to_datetime(ISO))
    for source in (
        pd.Series(VALUES, TIMES),
        pd.Series(VALUES, pd.to_timedelta(TIMES, unit="h")),
        pd.DataFrame({"time": TIMES, "lux": VALUES}),
        dated,
        dated.to_frame("lux"),
    ):
        (found,) = Problem(inputs={"light": source}).inputs
        assert found.times.tolist() == TIMES and found.values.tolist() == VALUES
    _, later = Problem(inputs={"light": dated, "K": dated[2:]}).inputs
    np.testing.assert_array_equal(later.times, [2, 26])


def test_a_missing_value_is_reported_and_the_one_before_is_held():
    with pytest.warns(AccuracyWarning, match="lacks 1 of its values"):
        assert read("t,lux\n0,1\n1,NA\n2,3\n").times.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,lux\n0,1\n2,1\n1,1\n", "line 4 .*order of time"),
        ("t,lux\n0,1\n1,2\n1,3\n", "line 4 .*another value"),
        ("t,lux\n0,1\n,2\n3,3\n4,4\n", "line 3 .*its time"),
        ("t,lux\n0,1\n1,5 lx\n2,1\n3,1\n", "line 3 .*plain number"),
        ("t,lux\n10:00,1\n10:02,2\n10:01,3\n", "line 4 .*Sort the rows"),
        ("t,lux\n01/02/2026,1\n02/02/2026,2\n", "day or the month"),
        ("t,lux\n2026-02-27,1\n2026-02-30,2\n", "no such date"),
        ("Time (m),lux\n0,1\n1,2\n", "unit in the heading"),
        ("day,hour,lux\n1,0,5\n1,12,0\n", "time=NAME"),
        ("t,lux\n0,about 5\n1,2\n2,3\n", "line 2 .*plain number"),
        ("t,lux\n,5\n1,2\n2,3\n", "line 2 .*its time"),
        ("t,lux\n46083.25,5\n46083.5,2\n", "stored as numbers"),
        ("t;lux\n0;150\n1;4.000\n2;350\n", "group thousands"),
        ("t,lux\n0,5\n#VALUE!,2\n2,3\n", "line 3 .*its time"),
        ("Time (mm:ss),lux\n00:00,1\n30:00,0\n", "minutes first"),
        ("Day,Time,lux\n1,07:00,1\n2,08:00,0\n", "a part of the time"),
        ("Date,Hour,lux\n2026-03-14,7,1\n2026-03-15,9,0\n", "a part of the time"),
        ("t,lux\n26/03/14 07:00,1\n26/03/15 07:00,0\n", "The year, the day"),
        ("Epoch,lux\n1,1\n2,0\n", "unit in the heading"),
        ("lux\n1\n2\n3\n", "column of times"),
    ],
)
def test_what_could_mean_two_things_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)
