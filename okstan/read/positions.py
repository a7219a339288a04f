"""Latitudes and longitudes: in decimal degrees, or in degrees and minutes with a hemisphere."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from okstan.read.bulk import ZERO, as_matrix, distinct_rows
from okstan.read.numbers import WIDE
from okstan.read.table import NO_NUMBER, Table, has_value

SPELLINGS = {"lat": ("lat", "latitude"), "lon": ("lon", "long", "longitude", "lng")}
HEMISPHERES = {"lat": {"N": 1, "S": -1}, "lon": {"E": 1, "W": -1}}
SIGNS = {axis: letters | {"+": 1, "-": -1} for axis, letters in HEMISPHERES.items()}
LIMITS = {"lat": (-90, 90), "lon": (-180, 360)}
CURES = {
    "lat": "Write decimal degrees with south negative, as in -62.51, or 62 30.6 S with N or S. A "
    "receiver's 6230.6 needs that letter too.",
    "lon": "Write decimal degrees with west negative, as in -170.25, or 170 15.0 W with E or W.",
}
NUMBER, MARK = r"(\d+(?:\.\d*)?)", r"[ °º\u02da*:D'\u2019\u2032\u00b4\"\u201d\u2033-]"
WRITTEN = re.compile(
    rf"([-+NSEW]?) ?{NUMBER}(?:{MARK}+{NUMBER})?(?:{MARK}+{NUMBER})?{MARK}*(?<!-)([NSEW]?)",
    re.ASCII,
)
PACKED = r"^[NSEW]? ?([0-9]{1,5})(?:[.,][0-9]*)? ?[NSEW]?$"


def column_of(table: Table, axis: str, end: str = "") -> str | None:
    """`end` is _start or _end, of a leg."""
    names = (f"{name}{end}{unit}" for unit in ("", "_deg", "_dd") for name in SPELLINGS[axis])
    return next(filter(table.has, names), None)


def read_degrees(table: Table, end: str = "") -> dict[str, tuple[pd.Series, pd.Series]]:
    """By axis: the degrees, and which cells are faulty. Those are NaN, as empty ones are."""
    texts = {
        axis: _whole(table, axis, column_of(table, axis, end) or axis + end)
        for axis in ("lon", "lat")
    }
    packed, found = any(_are_packed(cells, axis) for axis, cells in texts.items()), {}
    for axis, cells in texts.items():
        values = pd.Series(_parsed(cells.to_numpy(), axis, packed), cells.index)
        values = values.where(values.between(*LIMITS[axis]))
        values, faulty = values.mask(values > 180, values - 360), values.isna()
        faulty[faulty] = has_value(cells[faulty], NO_NUMBER).to_numpy()
        found[axis] = values, faulty
    return found


def _are_packed(cells: pd.Series, axis: str) -> bool:
    """Whether a receiver wrote them, as 6230.6S. Both columns are then so, even where a spreadsheet
    has dropped the leading zeros, and made 103.0 E of 00103.0 E."""
    some = cells.iloc[:: 1 + len(cells) // 1000].str.upper()
    whole = some[some.str.contains("[NSEW]")].str.extract(PACKED)[0].dropna()
    too_large = (whole.str.len() > 3) | (whole.astype(float) > LIMITS[axis][1])
    return bool(too_large.sum() > (some != "").sum() / 4 and too_large.sum() > 1)


def read_places(table: Table, end: str = "") -> pd.DataFrame | None:
    """For the map alone, so a fault is no error."""
    lenient = table.unchecked()
    if not all(column_of(lenient, axis, end) for axis in SPELLINGS):
        return None
    read = read_degrees(lenient, end)
    for axis, (_, faulty) in read.items():
        if faulty.any():
            column = column_of(lenient, axis, end) or ""
            table.remarks.note(
                "position-not-mapped",
                f"The map leaves out what is no position in {table.source}, column "
                f"{lenient.header(column)}, such as '{lenient.text(column)[faulty].iloc[0]}' in "
                f"row {faulty.idxmax()}. {CURES[axis]}",
            )
    table.mapped |= {lenient.header(column_of(lenient, axis, end) or "") for axis in SPELLINGS}
    return pd.DataFrame({axis: values for axis, (values, _) in read.items()}).dropna()


def _whole(table: Table, axis: str, column: str) -> pd.Series:
    """With the minutes and the hemisphere, if they have columns of their own."""
    cells, last = table.text(column), column
    for part in ("_min", "_sec"):
        if table.has(name := column.removesuffix("_deg") + part):
            cells, last = (cells + " " + table.text(name)).str.strip(), name
    named = (axis + suffix for suffix in ("_h", "_hem", "_hemisphere", "_dir", "_direction"))
    for other in filter(None, [table.next_to(last), *named, "".join(HEMISPHERES[axis])]):
        if _are_hemispheres(table.unchecked().text(other), axis):
            return cells.mask(cells != "", cells + " " + table.text(other))
    if last != column:  # the degrees have the sign, as decimal ones do
        cells = cells.str.replace(r"^0 -", "-0 ", regex=True)  # unless they are 0
        return cells.str.replace(r"^(?=[\d., ]+$)", "+", regex=True)
    return cells


def _are_hemispheres(cells: pd.Series, axis: str) -> bool:
    letters = {cell.upper() for cell in cells.iloc[:10_000].unique()} - {"", "NA"}
    return bool(letters) and letters <= {*HEMISPHERES[axis]}


def _parsed(cells: np.ndarray, axis: str, packed: bool) -> np.ndarray:
    """Cells that differ only in their digits are read together."""
    with suppress(ValueError):
        return np.where(cells == "", "nan", cells).astype(float)
    text, degrees = as_matrix(cells), np.full(len(cells), np.nan)
    codes, forms = distinct_rows(np.where(text - ZERO < 10, np.uint8(ZERO), text))
    if {*"".join(forms)} & {chr(wide) for wide in WIDE if wide > 0xFF00}:
        return _parsed(np.array([cell.translate(WIDE) for cell in cells], object), axis, packed)
    for code, rows in pd.Series(codes).groupby(codes).indices.items():
        form = forms[code].upper().replace(",", ".").replace("\u2212", "-")
        if parts := WRITTEN.fullmatch(form):
            own = text[rows]
            digits = own[:, own[0] - ZERO < 10] - ZERO
            degrees[rows] = _degrees(parts, digits, axis, packed) if digits.size else np.nan
        elif re.fullmatch(r"[-+]?0+(\.0+)?E[-+]0+", form):
            degrees[rows] = [float(cell.replace(",", ".")) for cell in cells[rows]]
    return degrees


def _degrees(parts: re.Match[str], digits: np.ndarray, axis: str, packed: bool) -> np.ndarray:
    before, *forms, after = parts.groups("")
    numbers = []
    for form in forms:
        n, decimals = form.count("0"), len(form.partition(".")[2])
        numbers.append(digits[:, :n] @ 10.0 ** np.arange(n)[::-1] / 10.0**decimals)
        digits = digits[:, n:]
    degrees, minutes, seconds = numbers
    whole, of_minutes, of_seconds = forms
    is_long = len(whole.partition(".")[0]) > (3 if axis == "lat" else 4)
    if not of_minutes and (is_long or (packed and (before + after).isalpha())):
        (degrees, minutes), of_minutes = np.divmod(degrees, 100), "0"  # a receiver's 6230.6S
    elif (of_minutes and "." in whole) or (of_seconds and "." in of_minutes):
        return degrees * np.nan
    sign = SIGNS[axis].get(before + after, np.nan if before or after or of_minutes else 1)
    in_range = (minutes <= 60) & (seconds <= 60)
    return np.where(in_range, sign * (degrees + minutes / 60 + seconds / 3600), np.nan)
