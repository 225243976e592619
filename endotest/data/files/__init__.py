"""Read a data file into a frame, without ever misreading it silently."""

import os
import sys

import pandas as pd

from endotest.core.errors import DataError
from endotest.data.files.examples import read_example
from endotest.data.files.table import Table

__all__ = ["Table", "read", "read_table"]


def read_table(source: str | os.PathLike[str], **options: object) -> Table:
    """Read a path, `-` (standard input) or `example:NAME`."""
    name = os.fspath(source)
    if options:
        raise DataError(f"Unknown reading option {next(iter(options))!r}.")
    if name.startswith("example:"):
        return Table(read_example(name.removeprefix("example:")))
    try:
        with sys.stdin.buffer if name == "-" else open(name, "rb") as file:
            return Table(pd.read_csv(file, float_precision="round_trip"))
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {name}: {error}") from error


def read(source: str | os.PathLike[str], **options: object) -> pd.DataFrame:
    """Read a path, `-` (standard input) or `example:NAME` into a frame."""
    return read_table(source, **options).frame
