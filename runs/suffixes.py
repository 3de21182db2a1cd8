"""An output's name must not promise another format than it has."""

from collections.abc import Collection
from pathlib import Path

from ..base import warn
from ..base.spelling import quoted

RESULT = ".nc", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5", ".hdf"  # NetCDF-4 is HDF5
# Suffixes by which people and programs expect a format. Any other, as in K0.5 or run.dat, is free.
_TABLES = ".csv .tsv .tab .txt .mat .xlsx .xlsm .xls .ods .numbers .parquet .feather .arrow"
_DATA = ".json .xml .yaml .yml .toml .npy .npz .pkl .pickle .rds .rda .rdata .sav .dta .sqlite .db"
_FIGURES = ".png .svg .pdf .gif .jpg .jpeg .tif .tiff .eps .ps .bmp .webp .mp4 .avi .mov .fig"
_PAGES = ".html .htm .doc .docx .odt .rtf .ppt .pptx .md .tex .ipynb .py .pzfx .prism"
_ARCHIVES = ".zip .gz .bz2 .xz .zst .tar .tgz .7z .zarr"
_KNOWN = {*RESULT, *" ".join([_TABLES, _DATA, _FIGURES, _PAGES, _ARCHIVES]).split()}


def is_foreign(path: Path, own: Collection[str]) -> bool:
    return path.suffix.lower() in _KNOWN.difference(own)


# A result or a folder opens under any name, and scripts may rely on that. So these two only warn.
def check_folder(path: Path) -> None:
    if is_foreign(path, ()) and not path.is_dir():
        warn(
            f"--out {quoted(path)} names a {path.suffix} file, but a folder of files is written. "
            f"Give a name without the suffix, as in --out {quoted(path.with_suffix(''))}."
            + " Then plot takes the kind of figure from --format."
            * (path.suffix.lower() in _FIGURES.split())
        )


def check_result(path: Path) -> None:
    if is_foreign(path, RESULT):
        warn(
            f"--out {quoted(path)} names a {path.suffix} file, but a result is written as NetCDF. "
            f"Write --out {quoted(path.with_suffix('.nc'))}. From that, `mfclock export` makes a "
            "table, `mfclock plot` figures, and `mfclock report` a page."
        )
