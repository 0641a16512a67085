"""The HTTP API, the metrics, and what keeps them safe."""

import asyncio
import contextlib
import json
import socket
import ssl

import aiohttp
import pytest
from openapi_schema_validator import validate as validate_answer
from openapi_spec_validator import validate as validate_description
from prometheus_client.parser import text_string_to_metric_families

import xmodio
from tests.cabinet import POINTS, cabinet_on_pty, running, until
from tests.mosquitto import Mosquitto
from tests.served import TOKEN, WEB, edit, open_to_the_web, service_here
from tests.support import cli
from xmodio.plant import load
from xmodio.plant.web_settings import WebSettings
from xmodio.serve.web import api, connections, events, server, trends
from xmodio.serve.web.guard import Guard

ODD_NAME = 'a/b {c}?"d\\" <b>#%41 ü'
ODD_POINT = f"""'{ODD_NAME}' = {{ chip = "analog", channel = "AIN1", unit = '"}} 1' }}"""


@pytest.fixture
async def cabinet(tmp_path, monkeypatch):
    monkeypatch.setenv("XMODIO_WEB_TOKEN", TOKEN)
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        yield cabinet


class Web:
    def __init__(self, plant, service, session):
        self.plant, self.service, self.session = plant, service, session
        self.port = int(service.web.url.rstrip("/").rpartition(":")[2])

    async def ask(self, path, method="GET", **options):
        async with self.session.request(method, path, **options) as response:
            is_json = response.content_type == "application/json"
            return response.status, await (response.json() if is_json else response.text())

    async def put(self, name, value, **options):
        return await self.ask(f"/api/v1/points/{name}", "PUT", json={"value": value}, **options)


@contextlib.asynccontextmanager
async def web(cabinet, table=WEB, prepare=lambda plant: None, token=TOKEN, **connector):
    open_to_the_web(cabinet, table)
    async with service_here(cabinet, prepare) as (plant, service):
        await until(lambda: service.web.url)
        async with aiohttp.ClientSession(
            service.web.url,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            connector=aiohttp.TCPConnector(**connector),
        ) as session:
            yield Web(plant, service, session)


async def rows(response):
    async for line in response.content:
        if line.startswith(b"data: "):
            yield json.loads(line[6:])


async def test_points_are_read_and_written(cabinet):
    async with web(cabinet) as site:
        status, points = await site.ask("/api/v1/points")
        assert (status, [row["point"] for row in points]) == (200, POINTS)
        _, level = await site.ask("/api/v1/points/level")
        assert level.pop("time").endswith("Z")
        assert level == {
            "point": "level",
            "value": 40,
            "unit": "%",
            "quality": "good",
            "error": None,
        }
        status, pump = await site.put("pump", True)
        assert (status, pump["value"], cabinet.pump_is_on) == (200, True, True)
        assert (await site.put("valve", 2))[1]["value"] == 2
        assert [(await site.put(n, True))[0] for n in ("heater", "door", "x")] == [403, 403, 404]


async def test_a_bad_body_moves_nothing(cabinet):
    wrong = [b"", b"on", b"true", b"{}", b'{"value":"off"}', b'{"value":null}', b'{"value":2}']
    wrong += [b'{"value":true,"for":2}', b'{"value":false,"value":true}', b'[["value",true]]']
    wrong += [b"\xff", b"[" * 1000, b'{"value":0.5}']
    numbers = [b"true", b"NaN", b"1e999", b"11", b"-1", b"9" * 900]
    bodies = [("pump", body) for body in wrong] + [("valve", b'{"value":%s}' % n) for n in numbers]
    async with web(cabinet) as site:
        for name, body in bodies:
            status, answer = await site.ask(f"/api/v1/points/{name}", "PUT", data=body)
            assert (status, bool(answer["error"])) == (400, True), body
        large = b'{"value":true}'.ljust(api.LARGEST_BODY + 1)
        assert (await site.ask("/api/v1/points/pump", "PUT", data=large))[0] == 413
        assert not cabinet.pump_is_on
        assert site.plant.points["valve"].reading.value is None


async def test_a_failed_write_has_the_status_of_its_cause(cabinet):
    def interlock(plant):
        plant.interlock(plant.points["pump"], plant.points["lamp"])

    cabinet.extend('lamp = { chip = "absent", channel = "P0" }')
    absent = 'chips.absent = { type = "pcf8574", device = "modem", address = 0x27 }'
    edit(cabinet, "[points]", f"{absent}\n[points]")
    async with web(cabinet, prepare=interlock) as site:
        status, answer = await site.put("pump", True)
        assert (status, "lamp" in answer["error"], cabinet.pump_is_on) == (409, True, False)
        analog = cabinet.simulator.cards.pop(0x48)
        status, answer = await site.put("valve", 1)
        assert (status, "0x48" in answer["error"]) == (502, True)
        cabinet.simulator.cards[0x48] = analog
        for error, expected in (
            (xmodio.PortError("gone"), 503),
            (xmodio.ReplyTimeoutError("?"), 504),
        ):

            async def fail(value, error=error):
                error.may_have_happened = True
                raise error

            site.plant.points["valve"].write = fail
            answer = {"error": str(error), "may_have_happened": True}
            assert await site.put("valve", 1) == (expected, answer)


async def test_with_a_token_only_the_pages_files_are_open(cabinet):
    async with web(cabinet, token=None) as site:
        for path in ("points", "points/door", "points/x", "plant", "events", "trends/door"):
            assert (await site.ask(f"/api/v1/{path}"))[0] == 401
        assert (await site.ask("/metrics"))[0] == 401
        for given in ("", TOKEN, f"Basic {TOKEN}", f"Bearer {TOKEN[:-1]}", "Bearer ü", "Bearer"):
            assert (await site.put("pump", True, headers={"Authorization": given}))[0] == 401
        assert not cabinet.pump_is_on
        async with site.session.get("/") as page:
            assert page.status == 200
            assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]


async def test_without_a_token_nothing_is_written(cabinet, monkeypatch, caplog):
    monkeypatch.setenv("XMODIO_WEB_TOKEN", "")
    async with web(cabinet, token=None) as site:
        _, plant = await site.ask("/api/v1/plant")
        assert not any(point["writable"] for point in plant["points"])
        status, answer = await site.put("pump", True, headers={"Authorization": "Bearer "})
        assert (status, "XMODIO_WEB_TOKEN" in answer["error"]) == (403, True)
        assert not cabinet.pump_is_on
    assert "`web_write` has no effect" in caplog.text


async def test_foreign_hosts_and_origins_are_refused(cabinet):
    async with web(cabinet, WEB + '\nhosts = ["Pumps.example"]') as site:
        own = f"127.0.0.1:{site.port}"
        foreign = [{"Host": h} for h in ("other.example", "localhost.example", "a@localhost", "")]
        foreign += [{"Origin": o} for o in ("null", "http://other.example", "http://127.0.0.1:1")]
        for headers in [*foreign, {"Sec-Fetch-Site": "cross-site"}]:
            assert (await site.put("pump", True, headers=headers))[0] == 403, headers
        assert not cabinet.pump_is_on
        ours = [{"Host": h} for h in ("localhost:9000", "[::1]:1", "pumps.example.")]
        for headers in [*ours, {"Origin": f"http://{own}"}, {"Origin": "https://pumps.example"}]:
            assert (await site.put("pump", True, headers=headers))[0] == 200, headers


@pytest.mark.parametrize("keys", [{"listen": "0.0.0.0:1"}, {"listen": "[::]:1"}, {"hosts": ["a"]}])
def test_other_machines_are_let_in_only_with_a_token(keys, monkeypatch):
    monkeypatch.setenv("XMODIO_WEB_TOKEN", " ")
    with pytest.raises(ValueError, match="needs a token"):
        Guard(WebSettings(**keys))
    monkeypatch.setenv("XMODIO_WEB_TOKEN", TOKEN)
    assert Guard(WebSettings(**keys)).has_token


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('listen = "8537"', "web.listen: listen must be an IP address and a port"),
        ('listen = ":8537"', "an IP address and a port"),
        ('listen = "127.0.0.1:99999"', "an IP address and a port"),
        ("port = 8537", 'listen = "127.0.0.1:8537"'),
        ('token = "x"', "XMODIO_WEB_TOKEN"),
        ('hosts = ["http://a"]', "bare names"),
        ('key_file = "a.key"', "key_file needs cert_file"),
        ('cert_file = "a.crt"', "a.crt: cannot be read"),
        ('cert_file = "plant.toml"', "must hold a certificate"),
        ('[record]\nfile = "a.txt"', "record.file: file must end in .csv"),
    ],
)
async def test_a_wrong_table_is_refused_before_any_port_opens(cabinet, line, message):
    cabinet.extend(f"[web]\n{line}")
    outcome = cli("serve", cabinet.plant_file)
    assert (outcome.code, list(cabinet.simulator.transcript)) == (2, [])
    assert message in outcome.err


async def test_web_write_is_for_outputs(cabinet):
    cabinet.extend('bell = { chip = "switches", channel = "P1", web_write = true }')
    with pytest.raises(ValueError, match="`web_write` is for outputs"):
        load(cabinet.plant_file)


async def test_tls(cabinet, tmp_path):
    certificate, _ = Mosquitto(tmp_path).certificate("web")
    table = WEB + '\ncert_file = "web.crt"\nkey_file = "web.key"'
    async with web(cabinet, table, ssl=ssl.create_default_context(cafile=certificate)) as site:
        assert site.service.web.url.startswith("https://")
        async with aiohttp.ClientSession() as plain:
            with pytest.raises(aiohttp.ClientError):
                await plain.get(f"http://127.0.0.1:{site.port}/")
        assert (await site.put("pump", True))[0] == 200


async def test_the_description_is_valid_and_fits_the_routes_and_their_answers(cabinet):
    async with web(cabinet) as site:
        _, description = await site.ask("/api/v1/openapi.json")
        validate_description(description)
        routes = {route.canonical for route in site.service.web._runner.app.router.resources()}
        assert routes - api._OPEN_FILES.keys() == description["paths"].keys()
        for path, methods in description["paths"].items():
            if kind := methods["get"]["responses"]["200"]["content"].get("application/json"):
                _, answer = await site.ask(path.format(name="level"))
                validate_answer(answer, kind["schema"] | {"components": description["components"]})


async def test_prometheus_reads_the_metrics_and_names_stay_text(cabinet):
    cabinet.extend('meter = { chip = "switches", channel = "P2", shortest = 600 }')
    cabinet.extend(ODD_POINT + '\n[record]\nfile = "log.csv"')
    async with web(cabinet) as site:
        (sample,) = [row for row in (await site.ask("/api/v1/points"))[1] if row["unit"] == '"} 1']
        path = aiohttp.helpers.URL.build(path=f"/api/v1/points/{ODD_NAME}")
        assert (await site.ask(path))[1]["point"] == sample["point"] == ODD_NAME
        del cabinet.simulator.cards[0x21]
        await until(lambda: site.plant.points["door"].reading.quality == "bad")
        _, text = await site.ask("/metrics")
    samples = {
        (sample.name.removeprefix("xmodio_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert ("point_value", "door", "") not in samples
    assert (samples["point_quality", "door", "bad"], samples["point_quality", "door", "good"]) == (
        1,
        0,
    )
    assert sum(v for k, v in samples.items() if k[:2] == ("point_quality", ODD_NAME)) == 1
    assert samples["point_value", "pump", ""] == samples["point_gaps_total", "meter"] == 0
    assert samples["link_up", "modem"] == samples["recording_up",] == 1
    assert samples["link_exchanges_total", "modem"] > 3


async def test_a_stream_has_every_point_then_changes_and_at_last_the_safe_values(cabinet):
    open_to_the_web(cabinet)
    async with aiohttp.ClientSession(headers={"Authorization": f"Bearer {TOKEN}"}) as session:
        async with service_here(cabinet) as (plant, service):
            response = await session.get(await until(lambda: service.web.url) + "api/v1/events")
            stream = rows(response)
            assert [(await anext(stream))["point"] for _ in POINTS] == POINTS
            for value in (True, False, True):
                await plant.points["pump"].write(value)
        pump = [row["value"] async for row in stream if row["point"] == "pump"]
    assert [value for value in pump if value is not None][-4:] == [True, False, True, False]
    assert pump[-1] is None


@pytest.mark.virtual_time
async def test_a_stream_that_falls_behind_is_told_and_starts_afresh(tmp_path):
    (tmp_path / "p.toml").write_text(
        'version = 1\ndevices.b = { type = "mcb537", port = "sim://mcb537" }\n'
        'points.a = { device = "b", channel = "A" }'
    )
    plant = load(tmp_path / "p.toml")
    hub, point = events.Events(plant), plant.points["a"]
    async with contextlib.aclosing(hub.stream()) as stream:
        await anext(stream)
        assert await anext(stream) == b": alive\n\n"
        for count, expected in (events.BACKLOG, b"data: "), (events.BACKLOG + 1, b"event: gap"):
            for _ in range(count):
                hub.add(point, point.reading)
            chunk = await anext(stream)
            assert chunk.startswith(expected)
        assert chunk.count(b'"point": "a"') == 1
    assert hub.streams == 0


@pytest.mark.virtual_time
async def test_trends_keep_spikes_and_gaps_for_an_hour():
    class Level:
        reading = xmodio.Reading(1.0, xmodio.Quality.GOOD, 0)

    point = Level()
    history = trends.Trends([point])
    async with running(history.keep_time()):
        await asyncio.sleep(15)
        history.add(point, xmodio.Reading(9.0, xmodio.Quality.GOOD, 0))
        point.reading = xmodio.Reading(1.0, xmodio.Quality.STALE, 0)
        await asyncio.sleep(10)
        assert history.of(point) == [None, (1, 9), None]
        await asyncio.sleep(3600)
        assert history.of(point) == [None] * 360


async def test_streams_and_connections_are_limited(cabinet, monkeypatch):
    monkeypatch.setattr(api, "MOST_STREAMS", 1)
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 2)
    async with web(cabinet) as site:
        async with site.session.get("/api/v1/events"):
            assert (await site.ask("/api/v1/events"))[0] == 503
            reader, writer = await asyncio.open_connection("127.0.0.1", site.port)
            assert await asyncio.wait_for(reader.read(), 5) == b""
            writer.close()
        await until(lambda: site.service.web._events.streams == 0)


async def test_a_client_that_stops_reading_or_sending_is_dropped(cabinet, monkeypatch):
    monkeypatch.setattr(connections, "PATIENCE", 1)
    monkeypatch.setattr(connections.keep_open, "__defaults__", (1,))
    async with web(cabinet) as site:
        hub, point = site.service.web._events, site.plant.points["level"]
        with socket.create_connection(("127.0.0.1", site.port)) as deaf:
            head = "GET /api/v1/events HTTP/1.1\r\nHost: localhost"
            deaf.sendall(f"{head}\r\nAuthorization: Bearer {TOKEN}\r\n\r\n".encode())
            await until(lambda: hub.streams)
            await until(
                lambda: [hub.add(point, point.reading) for _ in range(99)] and not hub.streams
            )
        reader, writer = await asyncio.open_connection("127.0.0.1", site.port)
        writer.write(b"GET / HTTP/1.1\r\n")
        assert await reader.read() == b""
        writer.close()
