"""Keeps a second recorder out of a file, and no reader. Closing the file ends the lock."""

import sys

if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes import wintypes

    _kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
    _ERROR_LOCK_VIOLATION = 33
    # Windows lets nobody else read locked bytes, so this is one byte far behind any file's end.
    _BYTE = [wintypes.DWORD(word) for word in (0, 0x4000_0000, 1, 0)]

    def lock(descriptor: int) -> None:
        """Raises `BlockingIOError` if another has the lock, and `OSError` if there are no locks."""
        if not _kernel32.LockFile(wintypes.HANDLE(msvcrt.get_osfhandle(descriptor)), *_BYTE):
            code = ctypes.get_last_error()
            raise BlockingIOError if code == _ERROR_LOCK_VIOLATION else ctypes.WinError(code)

    def unlock(descriptor: int) -> None:
        _kernel32.UnlockFile(wintypes.HANDLE(msvcrt.get_osfhandle(descriptor)), *_BYTE)

else:

    def lock(descriptor: int) -> None:
        """Raises `BlockingIOError` if another has the lock, and `OSError` if there are no locks."""
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def unlock(descriptor: int) -> None:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_UN)
