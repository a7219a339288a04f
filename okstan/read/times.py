"""Dates and times in their usual spellings, as seconds."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from okstan.read.bulk import as_matrix, distinct_rows

DAY_S = 86_400
FEWEST, SAMPLED = 10, 20_000
SERIAL_START = pd.Timestamp("1899-12-30")
SERIAL_DAYS, SEASON_DAYS = (18_000, 73_000), 400  # from 1949 to 2099
ISO = r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?$"
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{1,4}(?P<by>[-/.]) ?\d{1,2}(?P=by) ?\d{1,4}|\d{8}"
    r"|\d{1,4}[-/. ]{0,2}[a-z]{3,9}[-/., ]{0,2}\d{2,4}|[a-z]{3,9}\.? \d{1,2},? \d{4})"
)
CLOCK = (
    r"(?P<h>\d\d?)(?:(?:[:h]|\.(?=\d\d\.\d\d))(?P<m>[0-5]\d)(?:[:.m](?P<s>[0-5]\d(?:[.,]\d+)?)s?)?"
    r"|(?<=\d\d)(?P<mm>[0-5]\d)(?P<ss>[0-5]\d(?:[.,]\d+)?))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?)?"
)


def from_serials(cells: pd.Series) -> tuple[pd.Series, float]:
    """A spreadsheet's day numbers, such as 43851.5783 or 0.57829, as text; and the step to which
    they were rounded, in seconds. That is 0 if there are none."""
    if not re.search(r"(?m)\n\d{1,5}[.,]\d+$", "\n" + "\n".join(cells.to_numpy()), re.ASCII):
        return cells, 0
    parts = cells.str.extract(r"^(\d{1,5})(?:[.,](\d+))?$", re.ASCII).dropna(subset=0).fillna("0")
    days, decimals = (parts[0] + "." + parts[1]).astype(float), parts[1].str.len().max()
    # Seconds since midnight or clock times could look alike, but have few decimals and range wide.
    dated = days.between(*SERIAL_DAYS).all() and (decimals >= 4 or np.ptp(days) < SEASON_DAYS)
    if not (days % 1).any() or not (dated or (days.max() < 2 and decimals >= 5)):
        return cells, 0
    exact = (days * DAY_S / 60 - (days * DAY_S / 60).round()).abs().max() < 1e-4
    seconds = (days * DAY_S).round(2 if decimals > 8 else 0)
    moments = SERIAL_START + pd.to_timedelta(seconds, unit="s")
    text = moments.dt.round("ms").dt.strftime("%Y-%m-%d " * bool(dated) + "%H:%M:%S.%f")
    plain = text.str.replace(r"\.0+$", "", regex=True).reindex(cells.index)
    return cells.mask(plain.notna(), plain), 1 if exact else DAY_S / 10 ** min(decimals, 9)


def as_six_digits(cells: pd.Series) -> pd.Series:
    """A column of 818, 81800 or 8.18 is clock times, if it has too many to be so by chance."""
    if any(":" in cell for cell in cells.to_numpy()):
        return cells
    given = cells[cells != ""]
    if given.head(1000).str.fullmatch(r"\d{5,6}[.,]\d+").any():  # a receiver's 60000.00
        parts = given.str.extract(r"^(\d+)([.,]\d+)?$").fillna("")
        whole = as_six_digits(parts[0].reindex(cells.index, fill_value=""))
        return cells.mask(whole != "", whole + parts[1].reindex(cells.index, fill_value=""))
    if given.nunique() < FEWEST and not given.str.fullmatch(r"0\d{3}").any():
        return cells
    digits = given.str.replace(r"^(\d\d?)\.(\d\d)$", r"\1\2", regex=True)
    width = 6 if digits.str.len().max() > 4 else 4
    digits = digits.str.zfill(width).str.ljust(6, "0")
    is_clock = (
        digits.str.fullmatch(r"([01]\d|2[0-4])[0-5]\d[0-5]\d").all() and given.str.len().max() > 2
    )
    return digits.reindex(cells.index, fill_value="") if is_clock else cells


def with_dates(dates: pd.Series, clock: pd.Series) -> pd.Series:
    """An empty date is the one above."""
    plain = {date: _plain_date(date) for date in dates.unique() if date}
    hours, codes, _ = _by_the_hour(clock)
    is_bare = hours.str.lower().str.fullmatch(CLOCK).to_numpy(bool)[codes]
    days = dates.map(plain).ffill().astype(object)
    return clock.mask(days.notna() & is_bare, days.fillna("") + " " + clock)


def _plain_date(date: str) -> str:
    """Of a spreadsheet's day number, a receiver's 130126, or a workbook's date at midnight."""
    if re.fullmatch(r"[0-9]{5}", date) and SERIAL_DAYS[0] <= int(date) <= SERIAL_DAYS[1]:
        return f"{SERIAL_START + pd.Timedelta(days=int(date)):%Y-%m-%d}"
    return re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1/\2/\3", re.sub(r"[T ]0?0:00(:00)?$", "", date))


def orders_in(columns: Iterable[pd.Series]) -> set[str]:
    """The orders, of dmy and mdy, in which every date here exists. mdy has no dots."""
    sampled = (cells.iloc[:: -1 - len(cells) // SAMPLED] for cells in columns)
    dates = {date for cells in sampled for date in _parts(cells)["date"].dropna().unique()}
    days = {order: [_day(date, order) for date in sorted(dates)] for order in ("dmy", "mdy")}
    lost = {order: np.isnan(found).sum() for order, found in days.items()}
    return {order for order in days if lost[order] == min(lost.values())}


def read_times(cells: pd.Series, orders: Iterable[str]) -> list[tuple[pd.Series, pd.Series]]:
    """For each order: seconds since midnight of the cells without a date, and since 1970 of those
    with one."""
    hours, codes, past_s = _by_the_hour(cells)
    read = (_read_distinct(hours, order) for order in orders)
    return [
        ((past_s + of_day.to_numpy()[codes]) % DAY_S, past_s + dated.to_numpy()[codes])
        for of_day, dated in read
    ]


def _by_the_hour(cells: pd.Series) -> tuple[pd.Series, np.ndarray, pd.Series]:
    """A log has a million times, and few hours. So these are the distinct cells once their mm:ss
    is 00:00, each cell's place among them, and its seconds past the hour."""
    text = as_matrix(cells.to_numpy())
    colon = (text == ord(":")).argmax(axis=1).clip(max=text.shape[1] - 6)
    rows, at = np.arange(len(text))[:, None], colon[:, None] + np.arange(6)
    found = text[rows, at] - np.frombuffer(b":00:00", np.uint8)
    found *= (found <= np.array([0, 5, 9, 0, 5, 9], np.uint8)).all(axis=1, keepdims=True)
    text[rows, at] -= found
    codes, hours = distinct_rows(text)
    past_s = found @ np.array([0, 600, 60, 0, 10, 1], np.int16)
    return pd.Series(hours, dtype=object), codes, pd.Series(past_s, cells.index, float)


def _read_distinct(cells: pd.Series, order: str) -> tuple[pd.Series, pd.Series]:
    iso = cells.str.match(ISO)
    moments = pd.to_datetime(cells.where(iso), format="ISO8601", errors="coerce", utc=True)
    dated = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    if (iso | (cells == "")).all():
        return dated * np.nan, dated
    parts = _parts(cells).reindex(cells.index)
    h, m, s, mm, ss, zone_h, zone_m = (
        pd.to_numeric(parts[name].astype("string").str.replace(",", ".")).astype(float)
        for name in ("h", "m", "s", "mm", "ss", "zone_h", "zone_m")
    )
    twelve = parts["half"].notna()
    h = h.mask(twelve, h % 12 + 12 * (parts["half"] == "p")).where(h <= np.where(twelve, 12, 35))
    zone = (3600 * zone_h.fillna(0) + 60 * zone_m.fillna(0)) * np.where(parts["sign"] == "-", -1, 1)
    clock = 3600 * h + 60 * m.fillna(mm) + s.fillna(ss).fillna(0) - zone
    day = parts["date"].map({d: _day(d, order) for d in parts["date"].dropna().unique()})
    if clock.notna().any() or iso.any():  # a date alone is then how a program wrote midnight
        clock = clock.mask(parts["h"].isna() & day.notna(), 0)
    return (clock % DAY_S).where(parts["date"].isna()), dated.fillna(day.astype(float) + clock)


def _parts(cells: pd.Series) -> pd.DataFrame:
    """Of the cells that are not in the plain ISO form."""
    other = cells[(cells != "") & ~cells.str.match(ISO)].astype(object)
    return other.str.lower().str.extract(f"^(?:{DATE}(?:(?:t|,? +)(?=\\d)|$))?(?:{CLOCK})?$")


def _day(date: str, order: str) -> float:
    """Its start, in seconds since 1970."""
    words = re.findall(r"\d+|[a-z]+", date)
    if len(words) == 1:
        words = [date[:4], date[4:6], date[6:]]
    if (len(words[0]) == 4 or order == "ymd") and words[0].isdigit():
        year, month, day = words
    elif words[0].isalpha() or (order == "mdy" and words[1].isdigit() and "." not in date):
        month, day, year = words
    else:
        day, month, year = words
    try:
        number = int(month) if month.isdigit() else MONTHS.index(month[:3]) + 1
        century = {4: 0, 2: 1900 if int(year) > 70 else 2000}[len(year)]
        return pd.Timestamp(century + int(year), number, int(day), tz="UTC").timestamp()
    except (ValueError, KeyError):
        return np.nan


def in_whole_minutes(seconds: pd.Series, fewest: int = 2) -> pd.Series:
    """The times that have no seconds, if there are too many of them for chance."""
    whole = seconds % 60 == 0
    chance = special.bdtrc(whole.sum() - 1, seconds.count(), 1 / 60)
    return whole & (whole.sum() >= max(fewest, seconds.count() / 10) and chance < 1e-3)


def elapsed_s(start: pd.Series, end: pd.Series) -> pd.Series:
    """Without dates, a watch may cross midnight."""
    return (end - start).mask(start.abs() <= DAY_S, (end - start) % DAY_S)


def as_written(seconds: float) -> str:
    text = f"{pd.Timestamp(round(seconds), unit='s'):%Y-%m-%d %H:%M:%S}"
    return text if abs(seconds) > DAY_S else text[11:]
