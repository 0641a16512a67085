"""What the agent reports, in the units of the Station's terminals."""

from collections.abc import Mapping

import attrs

from xmodio.protocol.c_control import terminals
from xmodio.protocol.c_control.agent import State
from xmodio.values import AnalogValue


@attrs.frozen
class StationStatus:
    """All inputs and outputs, from one request.

    `pins` has P1-P6, K1-K2, F1-F4 (True while pressed) and LED1-LED4; `analog` A1-A4;
    `temperatures` T1-T2 in °C. `supply` is a code, about 120 with a charged 12 V battery.
    `frequency` and `tone` are in Hz.

    `mains` is False once the mains has failed.
    """

    pins: Mapping[str, bool]
    analog: Mapping[str, AnalogValue]
    temperatures: Mapping[str, float]
    supply: int
    mains: bool
    frequency: int
    tone: float


def decode_status(state: State) -> StationStatus:
    codes = dict(enumerate(state.analog, 1))
    return StationStatus(
        pins={
            name: bool(state.levels & terminals.port_bit(port)) != (name in terminals.KEYS)
            for name, port in terminals.PORTS.items()
        },
        analog={
            name: AnalogValue(codes[ad], codes[ad] / 100) for name, ad in terminals.VOLTAGES.items()
        },
        temperatures={name: codes[ad] / 2 - 25 for name, ad in terminals.TEMPERATURES.items()},
        supply=codes[terminals.SUPPLY],
        mains=codes[terminals.MAINS] > 0,
        frequency=state.frequency,
        tone=terminals.tone_hertz(state.tone_ticks),
    )
