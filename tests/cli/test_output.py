import pytest

from xmodio.cli import output


@pytest.mark.parametrize("cell", ["°C", "", "[b]x\x1b[31m", 12, "温度", "two\nlines"])
def test_a_table_looks_the_same_with_and_without_rich(capsys, cell):
    headings, rows = ("point", "u", "last"), [("a", cell, "good"), ("longer name", "V", "")]
    output.say_table(headings, rows)
    plain = capsys.readouterr().out
    output.say_table(headings, [map(output.text, row) for row in rows])
    assert plain == capsys.readouterr().out
