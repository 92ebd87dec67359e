"""Plain CSV with one header line, and JSIS-CSV with four."""

import csv
import re
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice, takewhile
from pathlib import Path

import pandas as pd

from distprony.errors import InputError
from distprony.formats.channels import from_jsis, from_name
from distprony.formats.tables import from_columns, numbered
from distprony.signals.recording import Recording

MISSING = [".", "NA", "N/A", "#VALUE!", "Bad"]


def read_delimited(path: Path, rate_hz: float | None) -> Recording:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            top = [[cell.strip() for cell in row] for row in islice(csv.reader(file), 5)]
        header = list(takewhile(lambda row: not _is_data(row), top))
        if len(header) == len(top):
            raise InputError(f"{path} holds no samples. Give a CSV file with a row a sample.")
        jsis = len(header) == 4
        skipped = 4 if jsis else min(len(header), 1)
        frame = pd.read_csv(
            path, header=None, skiprows=skipped, na_values=MISSING, skipinitialspace=True, low_memory=False
        )
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path} is not UTF-8 text. Export it as CSV.") from None
    except pd.errors.ParserError as error:
        raise InputError(f"{path}: {str(error).split(': ')[-1].strip()}. Give every line as many.") from None
    if any(len(row) != frame.shape[1] for row in header[:skipped]):
        raise InputError(f"{path}, line {skipped + 1}: {frame.shape[1]} columns, unlike the header. Make them agree.")
    if jsis:
        channels = [from_name("time"), *(from_jsis(*cells) for cells in list(zip(*header, strict=True))[1:])]
    else:
        channels = [from_name(name) for name in header[0]] if header else list(numbered(frame.shape[1]))
    recording = from_columns(frame, channels, str(path), lambda row: f"{path}, line {row + skipped + 1}", rate_hz)
    return replace(recording, epoch_s=_epoch_in_name(path)) if jsis and not recording.stamped else recording


def _is_data(row: list[str]) -> bool:
    numbers = sum(bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell)) for cell in row)
    return bool(row) and numbers > 0 and not row[0][:1].isalpha()


def _epoch_in_name(path: Path) -> float | None:
    """JSIS files are named NAME_YYYYMMDD_HHMMSS.csv after the instant that their seconds count from."""
    try:
        return datetime.strptime(path.stem[-16:], "_%Y%m%d_%H%M%S").replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None
