"""A lab's recording of many series, from a table in any of the usual layouts.

`files` and `frames` turn a source into `Columns`, with a row for each time or each value. `clock`
finds the times among those. `wide` and `tidy` find the series, and give a `Recording`.
"""
