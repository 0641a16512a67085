"""The web server of docs/stopping.md, as it stands there."""

import asyncio
import re
import signal
import socket
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

PAGE = (ROOT / "docs" / "stopping.md").read_text("utf-8")
(RECIPE,) = re.findall(r'```python title="app.py"\n(.*?)```', PAGE, re.S)
UVICORN = """
import signal, uvicorn
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
uvicorn.main()
"""


async def request(address, line):
    reader, writer = await asyncio.open_connection(*address)
    writer.write(f"{line} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    assert (await reader.readuntil(b"\r\n\r\n")).startswith(b"HTTP/1.1 20")
    return reader, writer


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP"])
async def test_an_open_event_stream_holds_up_neither_the_safe_values_nor_the_exit(
    rig, tmp_path, name
):
    app = RECIPE.replace('"sim://mcb537"', f"{rig.url!r}, timeout=30")
    (tmp_path / "app.py").write_text(app, encoding="utf-8")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        number, address = listener.fileno(), listener.getsockname()
        await rig.start("-c", UVICORN, "app:app", "--fd", number, cwd=tmp_path, pass_fds=[number])
    events, following = await request(address, "GET /events")
    _, asking = await request(address, "POST /pump")
    await events.readuntil(b'["pump", true, "good"]')

    rig.process.send_signal(getattr(signal, name))
    outcome = await rig.outcome()
    for writer in (following, asking):
        writer.close()
    assert rig.switched() == {"E": [1, 0]}
    assert "ERROR" not in outcome.err
    assert ("Application shutdown complete" in outcome.err) == (name != "SIGHUP")
