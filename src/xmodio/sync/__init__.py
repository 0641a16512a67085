"""The drivers and the poller with blocking calls, for scripts and notebooks.

The classes here are made from the async ones on first use. `__init__.pyi`, which
`tools/generate_sync_stub.py` writes, gives editors their signatures.
"""

from typing import Any

from xmodio.sync import exports
from xmodio.sync.proxy import blocking as blocking
from xmodio.sync.signals import run as run


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return __dir__()
    return exports.by_name(name)


def __dir__() -> list[str]:
    return sorted([*exports.originals(), "blocking", "run"])
