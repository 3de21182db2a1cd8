"""The one reader of the tables that users bring.

`sources` turns a file, a spreadsheet or a data frame into `Cells`, which know the separator and
hold the first rows as text. A caller looks at those to decide where the records begin and what each
column means. A `Table` then reads all records, as names and as numbers.
"""
