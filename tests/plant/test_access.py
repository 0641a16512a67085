"""What a program can ask of a plant."""

import pytest

import xmodio
from tests.plant.files import EXAMPLE, edited_example


def test_devices_and_chips_with_their_types():
    plant = xmodio.load(EXAMPLE)
    assert plant.device("board", xmodio.MCB537) is plant.devices["board"]
    assert plant.chip("relays", xmodio.PCF8574) is plant.chips["relays"]
    with pytest.raises(TypeError, match="'modem' is of type I2CModem, not MCB537"):
        plant.device("modem", xmodio.MCB537)
    with pytest.raises(ValueError, match="did you mean 'relays'"):
        plant.chip("relay", xmodio.PCF8574)


def test_a_device_s_points_include_its_chips_and_later_ones():
    plant = xmodio.load(EXAMPLE)
    added = plant.add("extra", plant.chip("relays", xmodio.PCF8574).pin(7))
    on_modem, on_board = plant.points_on("modem"), plant.points_on("board")
    assert {added, plant.points["pump"]} <= set(on_modem)
    assert plant.points["lamp"] in on_board
    assert len(on_modem) + len(on_board) == len(plant.points)


def test_only_some_points(tmp_path):
    plant = xmodio.load(edited_example(tmp_path, add="mqtt_write = true"), points=["lamp"])
    assert (list(plant.points), list(plant.devices), dict(plant.chips)) == (["lamp"], ["board"], {})
    assert plant.writable_over("mqtt") == {plant.points["lamp"]}
    plant.remove("lamp")
    assert not plant.writable_over("mqtt")


def test_the_points_that_are_left_out_are_checked(tmp_path):
    with pytest.raises(xmodio.FileFormatError, match=r"valve\.safe"):
        xmodio.load(edited_example(tmp_path, ("safe = 0.0", "safe = 11")), points=["lamp"])
    with pytest.raises(ValueError, match="did you mean 'lamp'"):
        xmodio.load(EXAMPLE, points=["lampe"])
    with pytest.raises(TypeError, match="list of names"):
        xmodio.load(EXAMPLE, points="lamp")
