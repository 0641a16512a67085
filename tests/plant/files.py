"""Plant files for tests."""

import contextlib
from types import SimpleNamespace

from tests.support import ROOT
from xmodio.sim import I2CModemSimulator, MCB537Simulator

EXAMPLE = ROOT / "examples" / "plant.toml"


def written(folder, text):
    path = folder / "plant.toml"
    path.write_text(text, encoding="utf-8")
    return path


def edited_example(folder, *replacements, add=""):
    text = EXAMPLE.read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new, 1)
    return written(folder, text + add)


@contextlib.asynccontextmanager
async def example_on_ptys(folder, *replacements, add=""):
    modem, board = I2CModemSimulator(), MCB537Simulator()
    async with modem.serve_pty() as modem_port, board.serve_pty() as board_port:
        path = edited_example(
            folder,
            ('"sim://i2c-modem?timing&moving"', f'"{modem_port}"\ntimeout = 5'),
            ('"sim://mcb537?timing&moving"', f'"{board_port}"\ntimeout = 5'),
            *replacements,
            add=add,
        )
        relays, switches, analog = modem.cards.values()
        yield SimpleNamespace(
            path=path, modem=modem, board=board, relays=relays, switches=switches, analog=analog
        )
