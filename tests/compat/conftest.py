import pytest

from xmodio.sim import ChipModel, I2CModemSimulator


class Recorder(ChipModel):
    """Notes each transfer, and reads as `answer` followed by FF."""

    def __init__(self, address):
        super().__init__(address)
        self.transfers, self.answer, self.acknowledges = [], b"", True

    def write(self, data):
        self.transfers.append(data)
        return self.acknowledges

    def read(self, count):
        self.transfers.append(count)
        return self.answer.ljust(count, b"\xff")[:count]

    def power_cycle(self):
        pass


@pytest.fixture
def simulator():
    return I2CModemSimulator()


@pytest.fixture
def chip(simulator):
    return simulator.add(Recorder(0x50))
