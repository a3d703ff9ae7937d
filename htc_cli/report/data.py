"""A simulated data set as a file."""

from typing import IO

import pyarrow as pa


def write(table: pa.Table, file: IO[bytes], kind: str) -> None:
    """As `csv` or `parquet`. No label of a design needs quotes."""
    if kind == "parquet":
        import pyarrow.parquet

        pyarrow.parquet.write_table(table, file)
        return
    import pyarrow.csv

    file.write(",".join(table.column_names).encode() + b"\n")
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(table, file, options)
