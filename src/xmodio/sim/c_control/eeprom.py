"""The EEPROM: two lengths, the program, and the data file in what is left."""

from xmodio.ccbasic.arithmetic import signed
from xmodio.ccbasic.tokens import CODE_START, EEPROM_SIZE, FileAction, Token

_PROGRAM_LENGTH = 0
_FILE_LENGTH = 2
_FILE_END = 8180


class Eeprom:
    def __init__(self) -> None:
        self.data = bytearray([Token.END]) * EEPROM_SIZE
        self.file_length = 0  # in RAM: only CLOSE# stores it
        self._position = 0
        self.begin_program(1)

    def word(self, address: int) -> int:
        return self.data[address % EEPROM_SIZE] << 8 | self.data[(address + 1) % EEPROM_SIZE]

    def _set_word(self, address: int, value: int) -> None:
        self.data[address % EEPROM_SIZE] = value >> 8 & 0xFF
        self.data[(address + 1) % EEPROM_SIZE] = value & 0xFF

    def begin_program(self, length: int) -> None:
        self._set_word(_PROGRAM_LENGTH, length)
        self._set_word(_FILE_LENGTH, 0)
        self.forget_open_file()

    def set_code(self, offset: int, value: int) -> None:
        self.data[(CODE_START + offset) % EEPROM_SIZE] = value

    @property
    def code(self) -> bytes:
        return bytes(self.data[CODE_START : self.file_start])

    @property
    def file_start(self) -> int:
        return CODE_START + self.word(_PROGRAM_LENGTH)

    @property
    def stored_file_length(self) -> int:
        return self.word(_FILE_LENGTH)

    @property
    def free_words(self) -> int:
        return max(0, _FILE_END - self.file_start - self.file_length) // 2

    @property
    def at_end_of_file(self) -> bool:
        return self._position >= self.file_length

    def file_word(self, index: int) -> int:
        return signed(self.word(self.file_start + 2 * index))

    def forget_open_file(self) -> None:
        self.file_length = self.stored_file_length
        self._position = 0

    def open(self, action: int) -> None:
        if action == FileAction.WRITE:
            self.file_length = 0
        self._position = self.file_length if action == FileAction.APPEND else 0

    def close(self) -> None:
        self._set_word(_FILE_LENGTH, self.file_length)

    def write(self, value: int) -> None:
        if self.file_start + self._position + 2 <= _FILE_END:
            self._set_word(self.file_start + self._position, value)
            self._position += 2
            self.file_length = max(self.file_length, self._position)

    def read(self) -> int:
        self._position += 2
        return self.file_word(self._position // 2 - 1)
