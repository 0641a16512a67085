"""The chips' descriptions."""

from xmodio.devices.chips import i2haa, i2hae, lm75, pcf8574, pcf8591
from xmodio.devices.description import ChipType, Pins, numbered


def _expander(driver: type[pcf8574.PCF8574]) -> ChipType[pcf8574.PCF8574]:
    return ChipType(
        driver,
        {
            **numbered("P", range(8), pcf8574.PCF8574.pin),
            "inputs": lambda chip: chip.port(output=False),
            "outputs": lambda chip: chip.port(output=True),
        },
        options={"inputs": Pins, "active_low": Pins, "initial": Pins},
        model="xmodio.sim.chips.pcf8574:PCF8574Model",
    )


PCF8574 = _expander(pcf8574.PCF8574)
PCF8574A = _expander(pcf8574.PCF8574A)
PCF8591 = ChipType(
    pcf8591.PCF8591,
    {**numbered("AIN", range(4), pcf8591.PCF8591.input), "AOUT": pcf8591.PCF8591.output},
    options={"full_scale": float, "mode": int | str, "output": bool},
    model="xmodio.sim.chips.pcf8591:PCF8591Model",
)
LM75 = ChipType(
    lm75.LM75,
    {"temperature": lm75.LM75.temperature},
    options={"bits": int},
    model="xmodio.sim.chips.lm75:LM75Model",
)
I2HAE = ChipType(
    i2hae.I2HAE,
    numbered("AIN", range(5), i2hae.I2HAE.input),
    options={"full_scale": float},
    model="xmodio.sim.chips.i2hae:I2HAEModel",
)
I2HAA = ChipType(
    i2haa.I2HAA,
    numbered("AOUT", range(4), i2haa.I2HAA.output),
    options={"full_scale": float},
    model="xmodio.sim.chips.i2haa:I2HAAModel",
)
