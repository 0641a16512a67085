"""The real-time clock: seven bytes that a program may set to anything."""

from xmodio.ccbasic.tokens import System

_AFTER_RESET = (97, 1, 1, 3, 0, 0, 0)  # Wednesday, 1 January 1997
_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class Calendar:
    def __init__(self) -> None:
        self._fields = bytearray(_AFTER_RESET)
        self._counted = 0

    def fields(self, seconds_since_reset: int) -> bytearray:
        """The fields in the order of `System`, brought up to date. They may be written."""
        elapsed = max(0, seconds_since_reset - self._counted)
        self._counted += elapsed
        for field, period in ((System.SECOND, 60), (System.MINUTE, 60), (System.HOUR, 24)):
            if elapsed:
                elapsed, self._fields[field] = divmod(self._fields[field] + elapsed, period)
        for _ in range(elapsed):
            self._next_day()
        return self._fields

    def _next_day(self) -> None:
        year, month, day, weekday = self._fields[:4]
        # The firmware knows one leap year, and eight weekdays.
        days = _DAYS[month - 1] + ((year, month) == (0, 2)) if 1 <= month <= 12 else 31
        day += 1
        if day > days:
            day, month = 1, month + 1
        if month > 12:
            month, year = 1, (year + 1) % 100
        self._fields[:4] = year, month, day, (weekday + 1) % 8
