"""Every file in recordings/ holds the same three series, in the layout of some lab."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfclock
from mfclock import InputError, read_recording
from mfclock.base import limits
from mfclock.data import spreadsheets

FILES = Path(__file__).parent / "recordings"
VALUES = np.loadtxt(FILES / "bare.csv", delimiter=",")
HALVES, ABC, WELLS = np.arange(8) / 2, ["a", "b", "c"], ["A1", "A2", "A3"]
LONG = 22.5 + 12 * HALVES


def read(text, **keywords):
    Path("given.csv").write_text(text, "utf-8")
    return read_recording("given.csv", **keywords)


def table(header, *columns):
    rows = zip(*columns, *VALUES.T, strict=True)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def check(found, times=HALVES, names=ABC, values=VALUES):
    assert found.dims == ("time", "series")
    assert found.series.values.tolist() == names
    np.testing.assert_allclose(found.time, times, atol=1e-4)
    np.testing.assert_allclose(found, values)


@pytest.mark.parametrize(
    ("name", "keywords", "times", "names", "said"),
    [
        ("plain.csv", {}, HALVES, ABC, "'Time (h)', in h"),
        ("bare.csv", {"interval": "30min"}, HALVES, ["1", "2", "3"], "each row is a frame"),
        ("two_times.csv", {}, HALVES, ["1", "2", "3"], "row numbers: 'Frame'"),
        ("conditions.csv", {}, HALVES, ABC, "the light: 'Light'. Left out as a temperature"),
        ("seconds.csv", {}, HALVES, ABC, "'sec', in s"),
        ("three_headers.csv", {}, HALVES, ["1 1 young", "1 2 young", "2 1 old"], "names no unit"),
        (
            "imagej.csv",
            {"interval": 0.5, "signal": "Mean"},
            HALVES,
            ["Mean1", "Mean2", "Mean3"],
            "'Area1'",
        ),
        ("rows.csv", {}, HALVES, ["WT", "WT (2)", "KO"], "Each row is a series"),
        ("plate_reader.txt", {}, 22 + HALVES, ["A1", "D1", "H12"], "'Results'"),
        ("plate_reader_rows.csv", {}, HALVES, WELLS, "a temperature"),
        ("incubator.txt", {}, HALVES, ["B2", "B3", "B4"], "as the dates show"),
        ("plates.xlsx", {"sheet": "Plate 2"}, 22 + HALVES, WELLS, "'Plate 2'"),
        ("jtk.txt", {}, 8 * HALVES, ["Per2", "Arntl", "Dbp"], "averaged"),
        ("metacycle.csv", {}, 18 + 4 * HALVES, ["10344614", "10344620", "10344633"], "the header"),
        ("tidy.csv", {}, HALVES, ABC, "'luminescence'"),
    ],
)
def test_a_layout_opens_as_it_was_saved(name, keywords, times, names, said):
    check(found := read_recording(FILES / name, **keywords), times, names)
    assert said in found.attrs["read"]


@pytest.mark.parametrize(
    ("name", "signal"),
    [("trackmate6.csv", "MEAN_INTENSITY02"), ("trackmate7.csv", "mean_intensity_ch2")],
)
def test_tracks_keep_their_frames_and_their_gaps(name, signal):
    values = VALUES.copy()
    values[[0, 4], [1, 2]] = np.nan
    found = read_recording(FILES / name, "1800s", signal)
    check(found, 2.5 + HALVES, ["0", "2", "11"], values)
    assert "naming no series: 1 of the rows" in found.read


def test_a_lumicycles_channels_are_read_together_at_their_own_times():
    check(read_recording(FILES / "lumicycle/1A.csv"), 22.5 + HALVES, ["counts/sec"], VALUES[:, :1])
    both = read_recording(FILES / "lumicycle")
    for k, name in enumerate(["1A", "1B"]):
        own = both.sel(series=[name]).dropna("time")
        check(own, 22.5 + HALVES + k / 30, [name], VALUES[:, [k]])


@pytest.mark.parametrize(
    ("name", "groups"),
    [
        ("rows.csv", ["WT", "WT", "KO"]),
        ("tidy.csv", ["WT", "WT", "KO"]),
        ("three_headers.csv", ["young", "young", "old"]),
    ],
)
def test_replicates_share_a_group(name, groups):
    assert read_recording(FILES / name).group.values.tolist() == groups


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("bare.csv", "", "--interval"),
        ("imagej.csv", "--signal Mean", "--interval"),
        ("imagej.csv", "--interval 1", "--signal Mean"),
        ("trackmate7.csv", "--interval 1", "CH1, MEAN_INTENSITY_CH2. Choose one with --signal"),
        ("trackmate7.csv", "--signal MEAN_INTENSITY_CH2", "--interval"),
        ("plates.xlsx", "", "--sheet"),
        ("plain.csv", "--interval 1", "Drop --interval"),
        ("plain.csv", "--time-unit min", "Drop --time-unit"),
        ("plain.csv", "--sheet 1", "Drop --sheet"),
        ("plain.csv", "--signal d", "Valid: a, b, c"),
        ("plain.csv", "--time clock", "Unknown --time"),
        ("bare.csv", "--interval 30m", "30min"),
        ("bare.csv", "--interval 0", "above 0"),
    ],
)
def test_what_cannot_be_known_is_asked_for_by_its_flag(name, keywords, words, cli):
    assert words in cli(f"measure {FILES / name} {keywords}", code=2).stderr
    assert not [*Path().iterdir()]


@pytest.mark.parametrize(
    "interval",
    [0.5, "0.5", "30min", "30 min", "1800s", "0:30", "0.5h", datetime.timedelta(minutes=30)],
)
def test_an_interval_may_be_written_in_many_ways(interval):
    check(read_recording(VALUES, interval), names=["1", "2", "3"])


@pytest.mark.parametrize(
    ("header", "columns", "keywords"),
    [
        ("Time (min)", [60 * HALVES], {}),
        ("t [s]", [3600 * HALVES], {}),
        ("days", [HALVES / 24], {}),
        ("ZT", [HALVES], {}),
        ("Image Plane", [HALVES], {}),
        ("Time", [60 * HALVES], {"time_unit": "minutes"}),
        ("Time", [60 * HALVES], {"interval": 0.5}),
        ("Time", [range(8)], {"interval": 0.5}),
        ("Slice", [range(1, 9)], {"interval": 0.5}),
        ("when", [HALVES], {}),
        ("X,Unnamed: 0,hours", [range(1, 9), range(8), HALVES], {}),
        ("n,Hours,Minutes", [range(101, 109), HALVES, 60 * HALVES], {}),
        ("Temperature,time", [[37.0, 37.1] * 4, HALVES], {}),
        ("time,T (°C),CO2 (%),LD", [HALVES, [37.0, 37.1] * 4, [5, 5.1] * 4, [*"LLLLDDDD"]], {}),
        ("time,lamp,Background", [HALVES, [0, 1] * 4, [3.5, 3.25] * 4], {}),
        (
            "Date,Time",
            [["14.03.2026"] * 8, [f"{9 + k // 2}:{k % 2 * 30:02}" for k in range(8)]],
            {},
        ),
        ("# time", [HALVES], {}),
    ],
)
def test_no_time_row_number_or_condition_is_taken_for_a_cell(header, columns, keywords):
    check(read(table(f"{header},a,b,c", *columns), **keywords))


@pytest.mark.parametrize(
    "header",
    [
        "D1,H2,S3",
        "T1,T2,T3",
        "CT1,CT2,CT3",
        "tim,Timeless,per",
        "37°C a,Light 1,Dark 1",
        "X1,X2,X3",
        "x,y,z",
    ],
)
def test_series_may_have_names_that_look_like_times_or_conditions(header):
    check(read(table(f"time,{header}", HALVES)), names=header.split(","))


def test_a_first_column_of_bare_numbers_may_be_times_or_frames():
    names = ["1", "2", "3"]
    check(read(table("", HALVES)), names=names)
    check(read(table("", range(8)), interval=0.5), names=names)
    check(read(table("0,1,2"), interval=0.5), names=["0", "1", "2"])
    check(
        read(table('"a" "b" "c"', [f'"{k}"' for k in range(1, 9)]).replace(",", " "), interval=0.5)
    )


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (60 * HALVES, "time_unit=.min"),
        ([0, 0.5, 1, 15, 2, 2.5, 3, 3.5], "line 6 is at 2 h, which is not after line 5"),
        ([0, 0.5, 1, 1, 2, 2.5, 3, 3.5], "line 5 is at 1 h"),
        ([0, 0.5, 1, "", 2, 2.5, 3, 3.5], "line 5 has no value"),
        ([0, "O.5", 1, 1.5, 2, 2.5, 3, 3.5], "line 3 has 'O.5'"),
        (["O", 0.5, 1, 1.5, 2, 2.5, 3, 3.5], "line 2 has 'O'"),
        ([0, 0.5, 1, 1.5, 2, 2.5, "x", 3.5], "line 8 has 'x'"),
    ],
)
def test_faulty_times_are_named(times, words):
    with pytest.raises(InputError, match=words):
        read(table("time,a,b,c", times))


@pytest.mark.parametrize("line", [2, 5, 9])
@pytest.mark.parametrize("cell", ["OVRFLW", "inf", ">100"])
def test_a_faulty_value_is_named_wherever_it_is(line, cell):
    text = table("time,a,b,c", HALVES).replace(f",{VALUES[line - 2, 1]},", f",{cell},")
    with pytest.raises(InputError, match=f"line {line} has .* 'b'|line {line} has .* column b"):
        read(text)


def test_rows_in_reverse_and_sums_below_the_table_are_told_of():
    header, *rows = table("time,a,b,c", HALVES).splitlines()
    check(found := read("\n".join([header, *rows[::-1], "Mean,101,202,303", "SD,6,7,6"])))
    assert "put in order" in found.read
    assert "'Mean,101,202,303'" in found.read


def test_columns_of_times_that_disagree_are_asked_about():
    text = table("hours,minutes,a,b,c", HALVES, 600 * HALVES)
    with pytest.raises(InputError, match="different times"):
        read(text)
    check(read(text, time="hours"))


def test_a_signal_may_name_the_series_to_read():
    text = table("time,ROI 1,Background,ROI 2", HALVES)
    check(read(text, signal="ROI*"), names=["ROI 1", "ROI 2"], values=VALUES[:, ::2])
    check(read(text, signal="background"), names=["Background"], values=VALUES[:, [1]])


def test_conditions_in_the_header_are_not_averaged():
    labels = [f"{group}_ZT{4 * k}" for group in ("WT", "KO") for k in range(8)]
    found = read(f"gene,{','.join(labels)}\nPer2,{','.join(map(str, VALUES[:, :2].T.ravel()))}\n")
    check(found, 8 * HALVES, ["Per2 WT", "Per2 KO"], VALUES[:, :2])


def tidy(**more):
    frame = pd.DataFrame(VALUES, pd.Index(HALVES, name="time"), pd.Index(ABC, name="cell"))
    return frame.stack().rename("value").reset_index().assign(**more)


def test_cells_of_two_wells_and_two_channels_stay_apart():
    wells = pd.concat([tidy(well="A"), tidy(well="B")])
    assert read_recording(wells).series.values.tolist() == [f"{c} {w}" for c in ABC for w in "AB"]
    channels = pd.concat([tidy(channel="RFP", value=1.5), tidy(channel="GFP")])
    check(read_recording(channels, signal="GFP"))
    with pytest.raises(InputError, match="'RFP', 'GFP'"):
        read_recording(channels)
    with pytest.raises(InputError, match="row 25 gives 'a' a second value at 0 h"):
        read_recording(pd.concat([tidy(), tidy()]))


def test_a_track_that_divides_is_left_out_by_name():
    spots = tidy().rename(columns={"cell": "TRACK_ID"})
    found = read_recording(pd.concat([spots, spots.iloc[[4]]]))
    check(found, names=["a", "c"], values=VALUES[:, ::2])
    assert "division: 'b'" in found.read


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(HALVES),
        pd.Index(60 * HALVES, name="minutes"),
        pd.to_timedelta(HALVES, "h"),
        pd.Timestamp("2026-03-29 01:00", tz="Europe/Berlin") + pd.to_timedelta(HALVES, "h"),
    ],
)
def test_a_frames_index_may_be_its_times(index):
    check(found := read_recording(pd.DataFrame(VALUES, index, ABC)))
    check(read_recording(found))
    check(read_recording(found.to_pandas().T))


@pytest.mark.parametrize("name", ["plain", "two_times", "conditions", "rows", "tidy", "metacycle"])
def test_a_frame_gives_what_its_file_gives(name):
    found = read_recording(FILES / f"{name}.csv")
    check(
        read_recording(pd.read_csv(FILES / f"{name}.csv")), found.time, found.series.values.tolist()
    )


def test_an_array_that_runs_the_other_way_is_asked_about():
    rng = np.random.default_rng(0)
    cells = np.cos(np.arange(100) / 4 + rng.uniform(0, 7, (30, 1))) + rng.normal(0, 0.1, (30, 100))
    with pytest.raises(InputError, match='layout="rows"'):
        read_recording(cells, 1)
    assert read_recording(cells, 1, layout="rows").equals(read_recording(cells.T, 1))
    assert read_recording(cells, 1, layout="columns").shape == (30, 100)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "a,b\n",
        "only words\nand more\n",
        "time,a\n0,1\n",
        " ,X,Y\n1,2.5,2.5\n6,27.5,2.5\n11,7.5,7.5\n",
    ],
)
def test_what_is_no_recording_is_refused(text):
    with pytest.raises(InputError, match="Give a"):
        read(text, interval=None if "X" in text else 1)


def test_sizes_beyond_the_limits_are_refused_before_anything_is_read():
    with Path("huge.csv").open("wb") as file:
        file.truncate(limits.RECORDING_BYTES + 1)
    with pytest.raises(InputError, match="the limit"):
        read_recording("huge.csv")
    with pytest.raises(InputError, match="limits are"):
        mfclock.measure(np.broadcast_to(np.float32(1), (10**5, 10**5)), 1)


@given(
    st.integers(0, 2**32),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["wide", "rows", "tidy"]),
)
def test_any_recording_comes_back_with_its_gaps(seed, separator, layout):
    rng = np.random.default_rng(seed)
    times, count = 0.25 * np.arange(rng.integers(6, 250)), rng.integers(2, 60)
    values = rng.normal(0, 10.0 ** rng.integers(-3, 7), (len(times), count))
    values[rng.random(values.shape) < rng.choice([0, 0.1, 0.4])] = np.nan
    names = [f"cell {k}" for k in range(count)]
    frame = pd.DataFrame(values, pd.Index(times, name="time (h)"), pd.Index(names, name="cell"))
    frame = {"wide": frame, "rows": frame.T, "tidy": frame.melt(ignore_index=False)}[layout]
    text = frame.to_csv(sep=separator, decimal="," if separator == ";" else ".")
    check(read(text), times, names, values)


def test_bare_numbers_keep_gaps_at_their_edges_and_frames_that_were_lost():
    values = np.random.default_rng(0).normal(100, 9, (30, 3))
    values[:4, 0] = values[-3:, 0] = values[[9, 10]] = np.nan
    for missing in ("", "NaN"):
        found = read(
            pd.DataFrame(values).to_csv(header=False, index=False, na_rep=missing), interval=1
        )
        check(found.reindex(time=np.arange(30.0)), np.arange(30), ["1", "2", "3"], values)


def test_a_series_that_is_a_straight_line_is_a_series():
    found = read(table("time,drift,a,b,c,n", HALVES, 3 + 0.7 * HALVES).replace("\n", ",\n"))
    assert found.series.values.tolist() == ["drift", *ABC, "n"]


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("plain.csv", "\n0.0,", "\n#DIV/0!,", "line 2 is '#DIV/0!"),
        ("tidy.csv", "a,WT,0.0", "a,WT,about 0", "line 2 has 'about 0'"),
        ("rows.csv", ",1.5,", ",1.S,", "'1.S' stands among the times"),
    ],
)
def test_a_slip_in_a_first_row_is_not_taken_for_a_heading(name, old, new, words):
    with pytest.raises(InputError, match=words):
        read((FILES / name).read_text("utf-8").replace(old, new))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Time (h),WT,,KO,", ["WT", "WT (2)", "KO", "KO (2)"]),
        ("Time (h),WT,,KO,\n,1,2,1,2", ["WT 1", "WT 2", "KO 1", "KO 2"]),
        (",WT,,KO,\nTime (h),a,b,a,b", ["WT a", "WT b", "KO a", "KO b"]),
    ],
)
def test_a_merged_heading_names_the_group_of_its_columns(header, names):
    found = read(table(header, HALVES, first := 2 * VALUES[:, 1]))
    check(found, names=names, values=np.column_stack([first, VALUES]))
    assert found.group.values.tolist() == ["WT", "WT", "KO", "KO"]


def test_series_with_times_of_their_own_are_read_only_if_those_agree():
    header, first = "Time (h),z,Time (h),a,b,c", 2 * VALUES[:, 1]
    assert read(table(header, HALVES, first, HALVES)).sizes["series"] == 4
    with pytest.raises(InputError, match="columns 1 and 3 differ"):
        read(table(header, HALVES, first, HALVES + 12))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Day,Hour", [1 + LONG // 24, LONG % 24]),
        (
            "Time",
            [[f"{h // 24:.0f}.{h % 24 // 1:02.0f}:{h % 1 * 60:02.0f}:00" for h in LONG]],
        ),
        ("hours,Lights on,valve", [LONG, 100 * (HALVES > 1), 5 * (HALVES > 2)]),
        ("hours,Mean of all", [LONG, VALUES.mean(1)]),
    ],
)
def test_days_switches_and_means_are_no_series(header, columns):
    check(read(table(f"{header},a,b,c", *columns)), LONG)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ([f"CT{t}.{k}" for t in range(0, 48, 6) for k in (1, 2)], ["g", "h"]),
        ([f"D{1 + t // 24}_ZT{t % 24}" for t in range(0, 48, 6)], ["g", "h"]),
        (
            [f"ZT{t}_{k}" for k in ("WT", "KO") for t in range(0, 48, 6)],
            ["g WT", "h WT", "g KO", "h KO"],
        ),
    ],
)
def test_replicates_days_and_conditions_in_a_header_of_times(labels, names):
    cells = ",".join(map(str, VALUES.ravel()[: len(labels)]))
    found = read(f"gene,{','.join(labels)}\ng,{cells}\nh,{cells}\n")
    assert (found.time.values.tolist(), found.series.values.tolist()) == ([*range(0, 48, 6)], names)


@pytest.mark.parametrize("day", [29, 28])
def test_an_hour_that_is_skipped_on_a_sunday_in_spring_is_warned_of(day, recwarn):
    stamps = pd.date_range(f"2026-03-{day}", periods=30, freq="30min").delete([4, 5])
    read(pd.DataFrame({"Date": stamps, "a": np.sin(np.arange(28))}).to_csv(index=False))
    assert ["summer time" in str(each.message) for each in recwarn] == [True] * (day == 29)


def test_files_with_clock_times_alone_keep_their_offset():
    for name, hour in (("a", 10), ("b", 14)):
        clock = [f"{hour + k}:00" for k in range(8)]
        pd.DataFrame({"Time": clock, "counts": VALUES[:, 0]}).to_csv(f"{name}.csv", index=False)
    found = read_recording(["a.csv", "b.csv"])
    assert found.sel(series="b").dropna("time").time[0] == 4
    assert "on the same day" in found.read


def test_a_group_of_a_tidy_table_is_read_alone():
    check(read_recording(FILES / "tidy.csv", signal="WT"), names=ABC[:2], values=VALUES[:, :2])


def test_a_duration_that_a_workbook_gives_as_a_date_is_a_duration():
    cells = datetime.date(1900, 1, 1), datetime.datetime(1900, 1, 2, 1, 30)
    assert [*map(spreadsheets._text, cells)] == ["24:00:00", "49:30:00"]
