"""A survey's tables as data frames. They become text, and so pass the same checks as files."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, suggestion
from okstan.read.cells import tidy
from okstan.read.files import Files
from okstan.read.limits import MOST_FIXES, MOST_ROWS, require_at_most
from okstan.read.options import ALL_TABLES, FLATFILE, LOG, OUTLINES, Options
from okstan.read.sheet import Sheet
from okstan.read.text import BLOCK_ROWS
from okstan.read.workbook import as_text

NAME = "data frames"  # of such a survey


def read_frames(frames: Mapping[str, Any], given: Mapping[str, Any]) -> Files:
    files = Files(options=Options.of({}, given))
    frames = {name: frame for name, frame in frames.items() if frame is not None}
    for name, frame in frames.items():
        if name not in ALL_TABLES:
            fault, cure = "A survey has no such table.", suggestion(str(name), ALL_TABLES)
            raise InputError(Problem(NAME, fault, cure, value=name))
        if name == OUTLINES:
            continue
        if not isinstance(frame, pd.DataFrame):
            fault = f"It is a {type(frame).__name__}."
            raise InputError(Problem(name, fault, "Give a pandas DataFrame."))
        if frame.index.name == "row" and {"signed_angle_deg", "start_s"} & {*frame}:
            fault = "It is a table of a Survey, whose columns are no longer those of a file."
            raise InputError(Problem(name, fault, "Read the file with pandas, and change that."))
        require_at_most(name, len(frame), MOST_FIXES if name == LOG else MOST_ROWS, "rows")
        files.sheets[name] = sheet_of(frame, f"the data frame {name}", name)
        digest = hashlib.sha256(str(list(frame)).encode())
        is_named = any(level is not None for level in frame.index.names)  # and so is a column
        digest.update(pd.util.hash_pandas_object(_hashable(frame), index=is_named).to_numpy())
        files.checksums[name] = digest.hexdigest()
    for one, other in ((LOG, "effort"), (FLATFILE, "sightings")):
        if {one, other} <= frames.keys():
            raise InputError(Problem(NAME, f"It has both {one} and {other}.", "Give one."))
    if OUTLINES in frames:
        shapes = getattr(frames[OUTLINES], "__geo_interface__", frames[OUTLINES])
        text = json.dumps(shapes, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
        files.take_outlines(f"the {OUTLINES}", text)
        files.checksums[OUTLINES] = hashlib.sha256(text.encode()).hexdigest()
    if absent := files.absent:
        cure = "Abundance needs strata (or outlines), effort (or a log), and sightings."
        raise InputError(Problem(NAME, f"It has no {' or '.join(absent)}.", cure))
    return files


def _hashable(frame: pd.DataFrame) -> pd.DataFrame:
    numbered = frame.set_axis(range(frame.shape[1]), axis=1)
    return numbered.astype({i: str for i, kind in numbered.dtypes.items() if kind == "object"})


def sheet_of(frame: pd.DataFrame, source: str, table: str = "") -> Sheet:
    """An index with a name is a column."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    header, blocks = list(map(as_text, frame.columns)), _blocks(frame)
    at_once = islice(blocks, 1 if table == LOG else None)
    rows = [header, *(row for block in at_once for row in block.tolist())]
    return Sheet(source, rows, table, rest=blocks if table == LOG else ())


def _blocks(frame: pd.DataFrame) -> Iterator[np.ndarray]:
    for start in range(0, len(frame) if frame.size else 0, BLOCK_ROWS):
        block = frame.iloc[start : start + BLOCK_ROWS]
        yield np.column_stack([_texts(values) for _, values in block.items()])


def _texts(values: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(
        values.map(as_text, "ignore") if values.dtype == object else values
    )
    if pd.api.types.is_datetime64_any_dtype(values):
        texts = distinct.astype(str).tolist()
    else:
        texts = [tidy(as_text(value)) for value in distinct.tolist()]
    return np.array([*texts, ""], object)[codes]
