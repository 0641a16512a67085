import asyncio
import concurrent.futures
import contextlib
import copy
import gc
import inspect
import pydoc
import threading

import pytest

import xmodio
from tests.support import ROOT
from xmodio import sync
from xmodio.sim import I2CModemSimulator, MCB537Simulator
from xmodio.sync.proxy import blocking_class


@pytest.fixture
def simulator():
    return MCB537Simulator()


@pytest.fixture
def board(simulator):
    with sync.MCB537.open(simulator.transport()) as board:
        yield board


def test_a_block_opens_and_closes(simulator):
    with sync.MCB537.open(simulator.transport()) as board:
        board.write_port("E", 0x27)
        assert board.read_back("E") == simulator.latches["E"] == 0x27
    with pytest.raises(xmodio.PortError, match="is closed"):
        board.read_port("A")


def test_without_a_block_a_driver_is_open_until_closed_and_can_be_reopened(simulator):
    board = sync.MCB537.open(simulator.transport())
    assert board.read_port("A") == 0xFF
    board.close()
    assert not board.statistics.connected
    with board:
        assert board.read_port("A") == 0xFF
    assert not board.statistics.connected


def test_a_second_block_is_refused_and_leaves_the_first_open(board):
    with pytest.raises(xmodio.PortError, match="open already"), board:
        pass
    assert board.read_port("A") == 0xFF


def test_errors_arrive_unchanged(board, tmp_path):
    with pytest.raises(ValueError, match="value must be from 0 to 255"):
        board.write_port("E", 256)
    with pytest.raises(xmodio.PortError, match="absent"):
        sync.MCB537.open(tmp_path / "absent")
    with pytest.raises(AttributeError, match="read_prot"):
        board.read_prot("A")


async def test_calls_work_where_a_loop_already_runs(simulator):
    with sync.MCB537.open(simulator.transport()) as board, sync.Poller() as poller:
        assert poller.add("a", board.port("A")).wait_for(0xFF, timeout=30).value == 0xFF


def test_threads_share_a_driver(board):
    def work(port):
        return [board.write_port(port, n) or board.read_back(port) for n in range(20)]

    with concurrent.futures.ThreadPoolExecutor() as pool:
        assert list(pool.map(work, "EFGH")) == [list(range(20))] * 4


def test_a_poller_without_a_block_starts_and_stops(board, simulator):
    poller = sync.Poller()
    pump = poller.add("pump", board.pin("E", 0), safe=False)
    poller.start()
    pump.write(True)
    assert (pump.reading.value, simulator.latches["E"]) == (True, 1)
    poller.stop()
    poller.stop()
    assert simulator.latches["E"] == 0


def test_subscriptions_hand_out_the_same_points_and_end_with_the_poller(board):
    with sync.Poller() as poller:
        changes = poller.changes()
        door = poller.add("door", board.pin("A", 0))
        door.wait_for(True, timeout=30)
    assert poller.points["door"] is door
    seen = [(point is door, reading.quality) for point, reading in changes]
    assert seen == [(True, "good"), (True, "stale")]
    assert changes.missed == 0


def test_leaving_a_loop_ends_its_subscription(board):
    with sync.Poller() as poller:
        point = poller.add("a", board.port("A"), period=0.001)
        for _ in point.updates():
            break
        poller.refresh()
        gc.collect()
        assert [reference() for reference in point._target._feed.subscribers.references] in (
            [],
            [None],
        )


def test_a_callback_may_look_but_not_wait(board):
    with sync.Poller() as poller:
        point = poller.add("a", board.port("A"))
        assert point.wait_for(lambda value: point.reading.value == value, timeout=30).value == 0xFF
        with pytest.raises(RuntimeError, match="cannot make a call that waits"):
            point.wait_for(lambda value: board.read_port("A"), timeout=30)


def test_system_exit_from_a_callback_reaches_the_caller_and_spares_the_loop(board):
    def leave(value):
        raise SystemExit(3)

    with sync.Poller() as poller:
        point = poller.add("a", board.port("A"), period=60)
        point.wait_for(0xFF, timeout=30)
        with pytest.raises(SystemExit):
            point.wait_for(leave)
    assert board.read_port("A") == 0xFF


def test_objects_of_the_two_apis_do_not_mix():
    with pytest.raises(TypeError, match="belongs to the async API"):
        sync.PCF8574(xmodio.I2CModem.open("sim://i2c-modem"), 0x20)
    with sync.I2CModem.open("sim://i2c-modem") as modem:
        with pytest.raises(TypeError, match="not <blocking I2CModem on sim://i2c-modem>"):
            xmodio.PCF8574(modem, 0x20)
        with pytest.raises(TypeError, match="cannot be copied"):
            copy.copy(modem)


def test_every_chip():
    simulator = I2CModemSimulator("pcf8574a@0x38,pcf8591@0x48,lm75@0x49,i2hae@0x08,i2haa@0x58")
    cards = simulator.cards
    cards[0x48].inputs[1] = cards[0x08].inputs[4] = 10.0
    with sync.I2CModem.open(simulator.transport(), timeout=5) as modem:
        sync.PCF8574A(modem, 0x38).pin(0).write(False)
        sync.I2HAA(modem, 0x58).write(2, 5.0)
        assert sync.PCF8591(modem, 0x48).read_all()[1].raw == 255
        assert sync.I2HAE(modem, 0x08).input(4).read() == 10.0
        assert sync.LM75(modem, 0x49).read() == 21.5
    assert (cards[0x38].latch, cards[0x58].codes[2]) == (0xFE, 500)


def test_multilab2_tasks_and_streams():
    progress = []
    with sync.MultiLab2.open("sim://multilab2", timeout=5) as card:
        task = card.install(
            b"x",
            program=0x7000,
            task=5,
            flags=0,
            data_size=20_000,
            progress=lambda *a: progress.append(a),
        )
        assert card.tasks() == [task] == [card.task(5)]
        task.write_long(1, 10_000)
        task.call_procedure(2)
        assert list(task.data.stream("word", count=50)) == list(range(50))
        assert task.parameter(0, "byte").read() == 2
    assert progress[-1] == (1, 1)
    assert isinstance(task, sync.Task)


def test_c_control():
    with sync.CControlStation.open("sim://c-control?agent", timeout=5) as station:
        station.pin("K1").write(True)
        assert station.status().pins["K1"] is True


def test_a_plant_opens_its_devices_and_hands_them_out():
    plant = sync.load(ROOT / "examples" / "plant.toml")
    assert isinstance(plant, sync.Poller)
    assert not any(device.statistics.connected for device in plant.devices.values())
    with plant:
        plant.refresh()
        inputs = [point for point in plant.points.values() if not point.writable]
        assert {point.reading.quality for point in inputs} == {"good"}
        modem = next(d for d in plant.devices.values() if isinstance(d, sync.I2CModem))
        assert modem.version() == (1, 6)
    assert not modem.statistics.connected


class Sample:
    """Each kind of member, telling which thread it ran on."""

    def __init__(self):
        self.made_on = threading.get_ident()
        self.left_with = []

    async def waited(self):
        return threading.get_ident(), asyncio.current_task() is not None

    def plain(self):
        return threading.get_ident()

    @property
    def looked_up(self):
        return threading.get_ident()

    def __getitem__(self, key):
        return threading.get_ident()

    async def generated(self):
        yield threading.get_ident()

    @contextlib.asynccontextmanager
    async def managed(self):
        try:
            yield self
        except KeyError as error:
            self.left_with.append(error)


def test_every_kind_of_member_runs_on_the_loops_thread():
    sample = blocking_class(Sample)()
    loop_thread, in_task = sample.waited()
    assert in_task
    assert loop_thread != threading.get_ident()
    others = [sample.made_on, sample.plain(), sample.looked_up, sample[0], *sample.generated()]
    assert others == [loop_thread] * 5


def test_a_context_manager_that_is_handed_out_sees_the_blocks_error():
    sample, error = blocking_class(Sample)(), KeyError()
    with sample.managed() as same:
        raise error
    assert (same, sample.left_with) == (sample, [error])


def test_dir_and_help_show_the_blocking_api(board):
    assert {"MCB537", "Plant", "load", "run"} <= set(dir(sync))
    assert {"read_port", "name", "close"} <= set(dir(board))
    assert "period" in dir(sync.Poller().add("a", board.port("A")))
    assert str(inspect.signature(board.read_port)) == "(port: str) -> int"
    assert "active_low" in inspect.signature(sync.PCF8574).parameters
    page = pydoc.plain(pydoc.render_doc(sync.MCB537))
    assert "write_port(self, port: str, value: int) -> None" in page
    assert "Set all eight outputs" in page
    assert "async" not in page
    assert "class Poller" in pydoc.plain(pydoc.render_doc(sync))


def test_a_plain_value_class_is_pointed_out():
    with pytest.raises(AttributeError, match=r"use xmodio\.Quality"):
        sync.Quality  # noqa: B018


def test_pulses_interlocks_edges_and_counters_block_too(board, simulator):
    with sync.Poller() as poller:
        up, down = (poller.add(f"E{n}", board.pin("E", n), safe=False) for n in range(2))
        poller.interlock(up, down)
        meter = poller.add_counter("meter", board.pin("A", 0), shortest=0.1)
        poller.refresh()
        edges = up.edges("rising")
        up.pulse(0.01)
        assert (next(edges).value, up.value, meter.value) == (True, False, 0)
        assert isinstance(meter, sync.Counter)
        assert poller.point("meter", int) is meter
    assert [value for _, _, value in simulator.history] == [1, 0]
