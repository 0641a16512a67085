"""Texas Instruments' TMP102 thermometer, in its 12-bit mode."""

from xmodio.driver import Channel, Chip, ChipType


class TMP102(Chip):
    addresses = (range(0x48, 0x4C),)

    def temperature(self) -> Channel[float]:
        register = self._transfer(b"\x00", read=2)
        return self._input("temperature", float, register, celsius, unit="°C", step=1 / 16)


def celsius(register: bytes) -> float:
    return (int.from_bytes(register, "big", signed=True) >> 4) / 16


TYPE = ChipType(TMP102, {"temperature": TMP102.temperature}, model="xmodio_example.sim:TMP102Model")
