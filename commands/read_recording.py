"""`read_recording`: a lab's file as an array of series over time."""

from typing import Any

import xarray as xr

from ..data.recordings.labelled import labelled
from ..data.recordings.wishes import Wishes


def read_recording(
    source: Any,
    interval: float | str | None = None,
    signal: str | None = None,
    sheet: str | int | None = None,
    *,
    time: str | int | None = None,
    time_unit: str | None = None,
    layout: str | None = None,
) -> xr.DataArray:
    """Read a recording of many series, in the layout in which it was saved.

    The keywords are needed only where the table leaves doubt, and an error then names the one to
    give. docs/recordings.md lists the layouts.

    Args:
        source: A text file or a workbook, a list or a folder of those, a pandas DataFrame, or an
            array with a row for each time.
        interval: The time between two frames, for a table without times. A number is in hours, and
            text may have a unit, as in "30min" or "1800s".
        signal: What was measured, if the table has several things for each series. Where each
            series has a column, it may also name those to read, as in "A1,A2" or "ROI*".
        sheet: The sheet of a workbook, by its name or by its number from 1.
        time: The column that has the times, by its heading or by its number from 1.
        time_unit: "s", "min", "h" or "d", for times whose heading names no unit.
        layout: "columns" if each series has a column, or "rows" if each has a row.

    Returns:
        An array over `time`, in hours, and `series`, with NaN for gaps. Its attribute `read` says
        what was taken for times and series, and what was left out. If series belong to groups, as
        those with equal headings do, the coordinate `group` names them.

    Example:
        >>> recording = mfclock.read_recording([[5, 7], [9, 2], [4, 6]], interval="30min")
        >>> recording.time.values.tolist()
        [0.0, 0.5, 1.0]
    """
    wishes = Wishes.of(
        interval, signal=signal, sheet=sheet, time=time, time_unit=time_unit, layout=layout
    )
    return labelled(source, wishes)
