"""The EEPROM: two lengths, the program, and the data file in what is left."""

from xmodio.ccbasic.arithmetic import signed
from xmodio.ccbasic.tokens import CODE_START, EEPROM_SIZE, FileAction, Token

_PROGRAM_LENGTH = 0
_FILE_LENGTH = 2
_FILE_END = 8180
_ERASED = 0xFFFF


class Eeprom:
    """Begins blank, as from the factory."""

    def __init__(self) -> None:
        self.data = bytearray([Token.END]) * EEPROM_SIZE
        self.uploaded = bytearray([Token.END])  # the code as it came, whatever befell it since

    def word(self, address: int) -> int:
        return self.data[address % EEPROM_SIZE] << 8 | self.data[(address + 1) % EEPROM_SIZE]

    def set_word(self, address: int, value: int) -> None:
        self.data[address % EEPROM_SIZE] = value >> 8 & 0xFF
        self.data[(address + 1) % EEPROM_SIZE] = value & 0xFF

    def begin_program(self, length: int) -> None:
        self.set_word(_PROGRAM_LENGTH, length)
        self.set_word(_FILE_LENGTH, 0)
        self.uploaded.clear()

    def add_code(self, value: int) -> None:
        self.data[(CODE_START + len(self.uploaded)) % EEPROM_SIZE] = value
        self.uploaded.append(value)

    def holds_program(self, address: int) -> bool:
        """Whether the program, or one of the two lengths, lies there."""
        return address % EEPROM_SIZE < CODE_START + len(self.uploaded)

    @property
    def code(self) -> bytes:
        length = self.word(_PROGRAM_LENGTH)
        addresses = range(CODE_START, CODE_START + (1 if length == _ERASED else length))
        return bytes(self.data[address % EEPROM_SIZE] for address in addresses)

    @property
    def file_start(self) -> int:
        return CODE_START + self.word(_PROGRAM_LENGTH)

    @property
    def file_length(self) -> int:
        return signed(self.word(_FILE_LENGTH))

    def file_word(self, index: int) -> int:
        return signed(self.word(self.file_start + 2 * index))


class DataFile:
    """What the firmware keeps of the file in RAM. It checks neither the mode nor the end.

    Until OPEN#, all of it is 0, so the file seems to lie where the program does.
    """

    def __init__(self, eeprom: Eeprom) -> None:
        self._eeprom = eeprom
        self._start = self._position = self.length = 0

    @property
    def free_words(self) -> int:
        return int((_FILE_END - self._start - self.length) / 2)

    @property
    def at_end(self) -> bool:
        return self._position >= self.length

    def open(self, action: int) -> None:
        self._start = self._eeprom.file_start
        self.length = 0 if action == FileAction.WRITE else self._eeprom.file_length
        self._position = self.length if action == FileAction.APPEND else 0

    def close(self) -> None:
        self._eeprom.set_word(_FILE_LENGTH, self.length)

    def write(self, value: int) -> str | None:
        """If this overwrites the program, returns why."""
        address = self._start + self._position
        self._eeprom.set_word(address, value)
        self.length = self._position = self._position + 2
        if not any(map(self._eeprom.holds_program, (address, address + 1))):
            return None
        return "past the end of the full data file" if self._start else "without OPEN#"

    def read(self) -> int:
        self._position += 2
        return self._eeprom.word(self._start + self._position - 2)
