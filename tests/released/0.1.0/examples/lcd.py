"""Write to an HD44780 display at 0x27 behind an I2C-Modem, with RPLCD (`pip install RPLCD smbus2`).

python examples/lcd.py [PORT]
"""

import sys

import RPLCD.i2c

import xmodio.compat

# RPLCD makes its own bus from `port`, so it has to be given the class.
RPLCD.i2c.SMBus = xmodio.compat.SMBus


def main(port: str) -> None:
    lcd = RPLCD.i2c.CharLCD("PCF8574", 0x27, port=port, cols=20, rows=4)
    with lcd.bus:
        text = "Hello from xmodio"
        lcd.write_string(text)
    print(f"Sent {text!r} to the display on {port}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "sim://i2c-modem?cards=pcf8574@0x27")
