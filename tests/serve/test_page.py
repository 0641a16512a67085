"""The web page in Chromium. With XMODIO_PICTURES set to a folder, it leaves screenshots there."""

import asyncio
import contextlib
import os
import signal

import pytest
from selenium import webdriver

from tests.cabinet import cabinet_on_pty
from tests.mosquitto import program
from tests.served import TOKEN, edit, open_to_the_web, service_process

MARKUP = "<img src=x onerror=alert(1)>/ü"
PHONE, DESKTOP = (360, 740), (1280, 800)


@pytest.fixture(scope="module")
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    # CI runs as root, in a container with little shared memory.
    for argument in ("headless=new", "no-sandbox", "disable-dev-shm-usage", "no-proxy-server"):
        options.add_argument(f"--{argument}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        yield driver


@pytest.fixture
async def cabinet(tmp_path, monkeypatch):
    monkeypatch.setenv("XMODIO_WEB_TOKEN", TOKEN)
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        keys = 'chip = "relays", channel = "P2", unit = "<b>", web_write = true'
        cabinet.extend(f'"{MARKUP}" = {{ {keys} }}')
        open_to_the_web(cabinet)
        yield cabinet


class Visitor:
    """Selenium blocks, and the simulator runs on this loop: so each call is made in a thread."""

    def __init__(self, driver):
        self.driver = driver

    async def evaluate(self, expression):
        tile = "const tile = (n) => document.querySelectorAll('main .tile')[n];"
        return await asyncio.to_thread(self.driver.execute_script, f"{tile} return {expression}")

    async def sees(self, expression, expected):
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(40):
                while (found := await self.evaluate(expression)) != expected:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
        assert found == expected

    async def sees_point(self, index, value, quality):
        parts = f"['.value', '.quality'].map((s) => tile({index})?.querySelector(s).innerText)"
        await self.sees(parts, [value, quality])

    async def clicks(self, index, selector):
        element = await self.evaluate(f"tile({index}).querySelector('{selector}')")
        await asyncio.to_thread(element.click)

    async def types(self, selector, keys):
        await self.sees(f"document.querySelector('{selector}').checkVisibility()", True)
        element = await self.evaluate(f"document.querySelector('{selector}')")
        await asyncio.to_thread(lambda: (element.clear(), element.send_keys(keys)))

    async def resize(self, size):
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1}
        metrics["mobile"] = size == PHONE
        override = self.driver.execute_cdp_cmd
        await asyncio.to_thread(override, "Emulation.setDeviceMetricsOverride", metrics)

    async def picture(self, name):
        if folder := os.environ.get("XMODIO_PICTURES"):
            await asyncio.to_thread(self.driver.save_screenshot, f"{folder}/{name}.png")


@contextlib.asynccontextmanager
async def visit(chromium, served, size=PHONE):
    visitor = Visitor(chromium)
    await visitor.resize(size)
    await asyncio.to_thread(chromium.get, await served.url())
    try:
        await visitor.types("#token", "wrong\n")
        await visitor.sees("document.getElementById('state').innerText", "That token is wrong")
        await visitor.types("#token", TOKEN + "\n")
        await visitor.sees_point(1, "40.0", "good")
        yield visitor
    finally:
        await asyncio.to_thread(chromium.get, "about:blank")
    # Only refused and broken requests may be logged: no script error, no blocked resource.
    assert [line for line in chromium.get_log("browser") if line["source"] != "network"] == []


@pytest.mark.parametrize("size", [PHONE, DESKTOP], ids=["phone", "desktop"])
async def test_watching_switching_and_filtering(chromium, cabinet, size):
    async with service_process(cabinet) as served, visit(chromium, served, size) as visitor:
        cabinet.analog.inputs[0] = 8.0
        await visitor.sees_point(1, "80.0", "good")
        await visitor.sees("tile(1).querySelector('.extremes').innerText", "40.0 to 80.0 %")
        assert await visitor.evaluate("tile(1).querySelector('path').getBBox().height") > 30

        assert await visitor.evaluate("tile(3).querySelector('button')") is None
        await visitor.clicks(2, "[value=true]")
        await visitor.sees_point(2, "on", "good")
        assert cabinet.pump_is_on
        assert await visitor.evaluate("tile(2).querySelector('path').getBBox().y") < 10
        outcome = "tile(4).querySelector('.outcome').innerText"
        for typed, refusal in ("1,000", "thousands"), ("11", "from 0 to 10"):
            await visitor.types(".setter input", typed + "\n")
            await visitor.sees(f"{outcome}.includes('{refusal}')", True)
        await visitor.sees_point(4, "–", "unknown")
        await visitor.types(".setter input", "2,4\n")
        await visitor.sees_point(4, "2.39", "good")

        await visitor.clicks(5, "[value=true]")
        await visitor.sees_point(5, "on", "good")
        assert await visitor.evaluate("tile(5).querySelector('h2').innerText") == MARKUP
        assert await visitor.evaluate("document.querySelector('img, b')") is None
        assert await visitor.evaluate("document.documentElement.scrollWidth") <= size[0]
        await visitor.picture(f"live-{size[0]}")

        await visitor.types("#filter", "PUM")
        shown = "[...document.querySelectorAll('h2')].filter((h) => h.checkVisibility())"
        await visitor.sees(f"{shown}.map((h) => h.innerText)", ["pump"])


async def test_dead_values_look_dead_and_come_back(chromium, cabinet):
    struck = "getComputedStyle(tile(1).querySelector('.value')).textDecorationLine"
    async with service_process(cabinet) as served, visit(chromium, served) as visitor:
        del cabinet.simulator.cards[0x21]
        await visitor.sees_point(0, "–", "bad")
        await visitor.sees("tile(0).innerText.includes('no chip answers at 0x21')", True)
        await visitor.picture("bad")

        served.process.send_signal(signal.SIGSTOP)  # the connection stays open, as in a dead spot
        await visitor.sees(struck, "line-through")
        await visitor.sees("tile(1).dataset.quality", "offline")
        assert await visitor.evaluate("document.querySelector('main button:enabled')") is None
        await visitor.picture("lost")
        served.process.send_signal(signal.SIGCONT)
        await visitor.sees_point(1, "40.0", "good")
        assert await visitor.evaluate(struck) == "none"

        address = (await served.url()).split("/")[2]
        await served.stop()
        await visitor.sees("document.body.dataset.state", "lost")
        edit(cabinet, "127.0.0.1:0", address)
        edit(cabinet, "scale = 10", "scale = 20")
        async with service_process(cabinet):
            await visitor.sees_point(1, "80.0", "good")
