"""What a reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Table:
    """A file's contents, with what is doubtful about them.

    `frame` has a RangeIndex and unique text column names. `problems` maps a column to the error to
    raise if it is used, so that an odd column nobody needs blocks nothing. `warnings` holds what
    was assumed or skipped, and is empty for a clean file.
    """

    frame: pd.DataFrame
    problems: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
