"""What the words in a table of counts say of a column or a row."""

import re

from stochtb.tables.periods.dates import readings_of
from stochtb.tables.periods.labels import read_label, whole
from stochtb.tables.table import names_multiple, names_percent

# The headers that serve for each part, in order of preference
HEADERS = {
    "period": ("period", "periodname", "date", "year_month", "month", "quarter", "qtr", "time"),
    "year": ("year",),
    "count": ("count", "counts", "notified_cases", "notifications", "notified", "cases", "value"),
    "district": (
        *("district", "organisationunitname", "county", "area", "place"),
        *("province", "state", "region", "country"),
    ),
}
_TOTAL = re.compile(r"(.*\W)?((sub)?totals?|totaux|jumlah)(\W.*)?|sum|all", re.IGNORECASE)
_NO_COUNT = re.compile(r"(?<![a-z])(rate|cnr|per[ _]?\d|cumul|ytd)", re.IGNORECASE)


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text[:80]))


def names_a_period(text: str) -> bool:
    return bool(read_label(whole(text)) or readings_of(whole(text)))


def names_no_count(header: str) -> bool:
    return bool(names_percent(header) or names_multiple(header) or _NO_COUNT.search(header))
