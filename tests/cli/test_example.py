from tests.plant.files import EXAMPLE
from tests.support import cli


def test_the_example_is_printed_or_saved_and_never_overwrites(tmp_path):
    file, text = tmp_path / "plant.toml", EXAMPLE.read_text("utf-8")
    assert (cli("example").out, cli("example", "-o", "-").out) == (text, text)
    assert (cli("example", "-o", file).code, file.read_text("utf-8")) == (0, text)
    file.write_text("mine")
    assert (cli("example", "-o", file).code, file.read_text()) == (2, "mine")
