"""Stand-ins for the chip and the device, written from their manuals and not from the drivers."""

import re

from xmodio.sim import ChipModel, Simulator
from xmodio.transport import LineSettings


class TMP102Model(ChipModel):
    temperature = 22.25
    pointer = 0

    def write(self, data: bytes) -> bool:
        self.pointer = data[0] & 3
        return True

    def read(self, count: int) -> bytes:
        registers = (round(self.temperature * 16) << 4 & 0xFFFF, 0x60A0, 0x4B00, 0x5000)
        return (registers[self.pointer].to_bytes(2, "big") * count)[:count]

    def power_cycle(self) -> None:
        self.pointer = 0


class BathSimulator(Simulator):
    def __init__(self, *, timing: bool = False, temperature: float = 21.5) -> None:
        super().__init__("bath", LineSettings(9600), timing=timing)
        self.temperature = temperature
        self._restart()

    def _restart(self) -> None:
        self.setpoint, self.pump, self._typed = 20.0, False, b""

    def _receive(self, byte: int) -> None:
        self._typed = self._typed[-80:] + bytes([byte])
        if byte == ord("\n"):
            line, self._typed = self._typed.decode("latin-1").strip(), b""
            self._send(f"{self._answer(line)}\r\n".encode())

    def _answer(self, line: str) -> str:
        if line in ("P=0", "P=1"):
            self.pump = line == "P=1"
            return "OK"
        if re.fullmatch(r"S=\d\d?\.\d", line) and 5 <= float(line[2:]) <= 95:
            self.setpoint = float(line[2:])
            return "OK"
        return {
            "ID?": "BATH-1",
            "T?": f"T={self.temperature:.2f}",
            "S?": f"S={self.setpoint:.1f}",
            "P?": f"P={self.pump:d}",
        }.get(line, "ERR")
