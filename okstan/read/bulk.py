"""Short cells as a matrix of bytes, so that a log's million can be read without a loop."""

import numpy as np
import pandas as pd

LONGEST = 48  # bytes: no time or position has so many
ZERO = ord("0")


def as_matrix(cells: np.ndarray) -> np.ndarray:
    """A row for each cell, padded with nulls."""
    width = min(max(map(len, cells), default=0), LONGEST) + 8
    try:
        padded = cells.astype(f"S{width}")
    except UnicodeEncodeError:
        padded = np.array(list(map(str.encode, cells)), f"S{2 * width}")
    return padded.view(np.uint8).reshape(len(cells), padded.itemsize)


def distinct_rows(matrix: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each row's number among the distinct ones, and those as text."""
    rows = matrix.view(f"S{matrix.shape[1]}").ravel()
    is_new = np.append(True, rows[1:] != rows[:-1])[: len(rows)]
    codes, distinct = pd.factorize(rows[is_new].astype(object))
    return codes[is_new.cumsum() - 1], [row.decode(errors="replace") for row in distinct]
