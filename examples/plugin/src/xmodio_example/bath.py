"""An imaginary water bath. It answers "T?" with "T=21.50", and "S=37.0" with "OK" or "ERR"."""

from typing import Self, Unpack

from xmodio import DeviceError
from xmodio import driver as kit


def command(text: str) -> kit.Request[None]:
    def confirm(reply: str) -> None:
        if reply != "OK":
            raise DeviceError("the bath refuses") if reply == "ERR" else ValueError(reply)

    return kit.text_request(text, confirm)


def question(letter: str) -> kit.Request[float]:
    return kit.text_request(f"{letter}?", lambda reply: float(reply.split(f"{letter}=")[1]))


class Bath(kit.Device):
    _probe = kit.text_request("ID?", ["BATH-1"].index)

    @classmethod
    def open(
        cls,
        port: kit.PortLike,
        *,
        baudrate: int = 9600,
        timeout: float = 0.5,
        **options: Unpack[kit.LinkOptions],
    ) -> Self:
        return cls(port, kit.LineSettings(baudrate), timeout, options)

    def temperature(self) -> kit.Channel[float]:
        return self._input("temperature", float, question("T"), unit="°C", step=0.01)

    def setpoint(self) -> kit.Channel[float]:
        return self._output(
            "setpoint", float, lambda celsius: command(f"S={celsius:.1f}"), question("S"),
            unit="°C", minimum=5, maximum=95, step=0.1,
        )  # fmt: skip

    def pump(self) -> kit.Channel[bool]:
        return self._output("pump", bool, lambda on: command(f"P={on:d}"), question("P"), bool)


TYPE = kit.DeviceType(
    Bath,
    {"temperature": Bath.temperature, "setpoint": Bath.setpoint, "pump": Bath.pump},
    simulator="xmodio_example.sim:BathSimulator",
)
