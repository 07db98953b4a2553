"""Numbers and dates as spreadsheets write them."""

import re

# 1.000 is left out, since its point may mark thousands.
WHOLE_NUMBER = re.compile(r"(?![+-]?[1-9]\d{0,2}\.000$)([+-]?\d+)\.0+")
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
DATE = re.compile(r"(?<![\w:.+-])(\d+)([ ./-])(\d+|[A-Za-z]{3,})[ ./-](\d+)")
TIME_OF_DAY = re.compile(r"\d,?[ T](?:12:00(?::00)? ?[Aa][Mm]|(\d\d?:\d\d[:.\d]*))")


def whole_number(cell: str) -> str:
    found = WHOLE_NUMBER.fullmatch(cell) if "." in cell else None
    return found[1] if found else cell


def refuse_time_of_day(cell: str, place: str) -> None:
    if any(time.strip("0:.") for time in TIME_OF_DAY.findall(cell)):
        raise ValueError(f"{place}: {cell} has a time of day, and the column holds dates")


class DateOrder:
    """The order of day and month in a file. 15/01/2024 shows it for all dates with slashes."""

    def __init__(self) -> None:
        self.shown: dict[str, str] = {}  # An order, and the first date that shows it.
        self.settled_separators: set[str] = set()
        self.unclear: dict[str, str] = {}  # A separator, and the first date that needs an order.

    def observe(self, cell: str, place: str) -> None:
        for date in DATE.finditer(cell):
            first, separator, second, year = date.groups()
            if len(first) >= 4 or (len(year) == 4 and second.isalpha()):
                continue
            if len(year) != 4:
                self.unclear.setdefault("", f"{place}: {date[0]}")
            elif (int(first) > 12) != (int(second) > 12):
                self.shown.setdefault("DMY" if int(first) > 12 else "MDY", f"{place}: {date[0]}")
                self.settled_separators.add(separator)
            elif int(first) != int(second) and int(first) <= 12:
                self.unclear.setdefault(separator, f"{place}: {date[0]}")

    def order(self) -> str:
        if len(self.shown) > 1:
            raise ValueError(f"{self.shown['DMY']} has the day first,"
                             f" but {self.shown['MDY']} has the month first")
        for separator, date in self.unclear.items():
            if separator not in self.settled_separators:
                raise ValueError(
                    f"{date} does not show which part is the day: name the --date-order")
        return next(iter(self.shown), "DMY")
