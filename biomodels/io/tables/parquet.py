"""Tables in Parquet files."""

from pathlib import Path

import pandas as pd

from biomodels.core.errors import require
from biomodels.io.limits import MAX_CHANNELS, check_size, check_unpacked, parsing

SIGNATURE = rb"PAR1[\x15\x00-\x08]"
_VALUE_BYTES = 8  # in an unpacked cell


def read_parquet(path: Path, max_rows: int | None = None) -> pd.DataFrame:
    """Give the table, or its first rows. An index other than row numbers becomes a column."""
    parquet, arrow = require("pyarrow.parquet", "formats"), require("pyarrow", "formats")
    # Opened here, since pyarrow would take some paths for addresses.
    with parsing(path, "Parquet", private=True), path.open("rb") as opened:
        file = parquet.ParquetFile(opened)
        about = file.metadata
        check_size(path, about.num_rows and 1, 1, min(about.num_columns, MAX_CHANNELS))
        rows = sum(about.row_group(k).num_rows for k in range(about.num_row_groups))
        check_unpacked(path, _VALUE_BYTES * about.num_columns * max(rows, about.num_rows))
        if max_rows is None:
            table = file.read(use_threads=False)
        else:
            table = arrow.Table.from_batches([next(file.iter_batches(max_rows))])
        table.validate(full=True)
        frame = table.to_pandas(use_threads=False)
        unnamed_rows = frame.index.names == [None] and frame.index.dtype.kind in "iu"
        return frame.reset_index(drop=unnamed_rows, allow_duplicates=True).rename(columns=str)
