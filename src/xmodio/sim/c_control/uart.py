"""The serial port: bytes take their time on the wire, and only 8 can wait to be read."""

from collections import deque

_BUFFER = 8
_DEFAULT_SETTING = 0xC0  # 9600 baud
_PRESCALERS = (1, 3, 4, 13)
_BIT_AT_FULL_SPEED = 8  # µs
_BITS_RECEIVED = 10
_BITS_SENT = 11  # the firmware leaves the line idle for one
MAX_BACKLOG = 1 << 20


class Uart:
    """Times are in microseconds."""

    def __init__(self) -> None:
        self.setting = _DEFAULT_SETTING
        self.buffer: deque[int] = deque()
        self.overruns = 0
        self.arriving: deque[tuple[int, int]] = deque()
        self.leaving: deque[tuple[int, int]] = deque()
        self._sent = bytearray()

    def _bit_time(self, divider: int) -> int:
        return _BIT_AT_FULL_SPEED * _PRESCALERS[self.setting >> 6] << (divider & 7)

    @property
    def transmit_time(self) -> int:
        return _BITS_SENT * self._bit_time(self.setting >> 3)

    @property
    def unread(self) -> int:
        return len(self.arriving) + len(self.buffer)

    def feed(self, data: bytes, now: int) -> None:
        time = max(now, self.arriving[-1][0]) if self.arriving else now
        room = MAX_BACKLOG - len(self.arriving)
        self.overruns += len(data[room:])
        for value in data[:room]:
            time += _BITS_RECEIVED * self._bit_time(self.setting)
            self.arriving.append((time, value))

    def receive_until(self, now: int) -> None:
        while self.arriving and self.arriving[0][0] <= now:
            _, value = self.arriving.popleft()
            if len(self.buffer) < _BUFFER:
                self.buffer.append(value)
            else:
                self.overruns += 1

    def transmit_until(self, now: int) -> None:
        while self.leaving and self.leaving[0][0] <= now:
            self._sent.append(self.leaving.popleft()[1])
        del self._sent[:-MAX_BACKLOG]

    def flush(self) -> None:
        self._sent += bytes(value for _, value in self.leaving)
        self.leaving.clear()

    def take_sent(self) -> bytes:
        sent = bytes(self._sent)
        self._sent.clear()
        return sent

    def reset(self, now: int) -> None:
        self.receive_until(now)
        self.transmit_until(now)
        self.buffer.clear()
        self.leaving.clear()
        self.setting = _DEFAULT_SETTING
