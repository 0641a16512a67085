"""How commands write their result files."""

import contextlib
import os
from pathlib import Path

from xmodio.errors import FileFormatError


def save(path: Path, data: bytes) -> None:
    """Write a file whole or not at all."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):
            path.write_bytes(data)  # such as /dev/stdout, which must not be replaced
            return
        with open(temporary, "wb") as file:
            file.write(data)
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise FileFormatError(f"{path}: cannot be written: {error.strerror}") from error
