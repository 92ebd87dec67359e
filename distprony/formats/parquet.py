"""Parquet, through pyarrow."""

from pathlib import Path

from distprony.errors import InputError
from distprony.formats import limits
from distprony.formats.dataframes import from_frames
from distprony.formats.reading import Reading
from distprony.signals.recording import Recording

VALUES_A_BATCH = 1 << 22


def read_parquet(path: Path, reading: Reading) -> Recording:
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise reading.error("Parquet needs the package pyarrow. Install it: pip install pyarrow") from None
    reading.format = "Parquet"
    try:
        with path.open("rb") as stream, ParquetFile(stream) as file:
            rows, columns = file.metadata.num_rows, file.metadata.num_columns
            limits.check_shape(rows, columns, reading)
            limits.check_expansion(path.stat().st_size, 8 * rows * columns, reading)
            batches = file.iter_batches(VALUES_A_BATCH // max(columns, 1), use_threads=False)
            return from_frames((batch.to_pandas() for batch in batches), reading)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, KeyError, TypeError, ValueError) as error:  # also from pandas' metadata
        raise reading.error(f"damaged Parquet ({error}). Export it again.") from None
