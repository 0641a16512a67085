"""How commands write their result files: whole or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from xmodio.errors import FileFormatError
from xmodio.support import user_paths


def save(path: Path, data: bytes, *, replace: bool = True) -> None:
    """Write a file whole or not at all."""
    with drafted(path, replace=replace) as draft:
        draft.write_bytes(data)


def check_writable(path: Path, *, replace: bool) -> None:
    """Find out before minutes of work that its result can be saved."""
    with _draft_folder(path, replace):
        pass


def check_new(path: Path) -> None:
    """Like `check_writable`, for a file that people edit: no option replaces it."""
    user_paths.refuse_device(path)
    if os.path.lexists(path) and not path.is_dir():
        raise FileFormatError(f"{path}: exists already, and is left as it is; choose another name")
    check_writable(path, replace=False)


@contextlib.contextmanager
def drafted(path: Path, *, replace: bool) -> Iterator[Path]:
    """Gives a file to write, in a scratch folder. It becomes `path` if the block succeeds."""
    with _draft_folder(path, replace) as folder:
        draft = folder / "draft"
        with _explained(path):
            yield draft
            if replace and _is_written_through(path):
                with draft.open("rb") as source, user_paths.open_to_write(path) as target:
                    shutil.copyfileobj(source, target)
                return
            with draft.open("ab") as file:
                os.fsync(file.fileno())
            if not replace:
                path.open("x").close()  # the name may have been taken meanwhile
            draft.replace(path)


@contextlib.contextmanager
def _draft_folder(path: Path, replace: bool) -> Iterator[Path]:
    user_paths.refuse_device(path)
    with _explained(path):
        if path.is_dir():
            raise FileFormatError(f"{path}: cannot be written: it is a folder")
        if not replace and os.path.lexists(path):
            raise FileExistsError
        beside = None if _is_written_through(path) else path.parent
        folder = tempfile.mkdtemp(prefix=".xmodio-", dir=beside)
    try:
        if beside and os.name == "nt":
            # There, a file would take along the access rights of this private folder.
            os.rmdir(folder)
            os.mkdir(folder)
        yield Path(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _is_written_through(path: Path) -> bool:
    """Such as /dev/stdout, which must not be replaced."""
    return path.is_symlink() or (path.exists() and not path.is_file())


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        raise FileFormatError(f"{path}: exists already; add --force to replace it") from None
    except OSError as error:
        raise FileFormatError(f"{path}: cannot be written: {error.strerror}") from error
