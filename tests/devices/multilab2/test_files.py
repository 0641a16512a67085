import pytest

from tests.devices.multilab2.gateways import EXAMPLES
from xmodio import FileFormatError
from xmodio.devices.multilab2 import files
from xmodio.protocol.multilab2.ins import Install


@pytest.mark.parametrize("encoding", ["cp437", "cp850", "cp1252", "utf-8-sig", "utf-16"])
def test_dos_and_windows_files_read_the_same(tmp_path, encoding):
    original = EXAMPLES / "DI-LED.INS"
    text = original.read_text().replace("Blink", "Größe").replace("\n", "\r\n")
    (tmp_path / "x.ins").write_bytes((text + "\x1aleft-overs").encode(encoding))
    assert files.read_commands(tmp_path / "x.ins") == files.read_commands(original)


def program_found(root, name, *on_disk, folder=None):
    (root / "sorcus/ins").mkdir(parents=True, exist_ok=True)
    for path in on_disk:
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_bytes(path.encode())
    commands = [Install(7, name, 0, 0, 0, 0, 0)]
    return files.read_programs(commands, root / "sorcus/ins/x.ins", folder)[name].decode()


@pytest.mark.parametrize(
    ("name", "wanted", "decoy"),
    [
        ("A.EXE", "sorcus/ins/a.exe", "sorcus/a.exe"),
        (r".\RT\A.EXE", "sorcus/ins/rt/A.exe", "sorcus/ins/a.exe"),
        (r"..\RT\A.EXE", "sorcus/rt/a.exe", "sorcus/ins/rt/a.exe"),
        (r"C:\SORCUS\RT\A.EXE", "sorcus/rt/a.exe", "sorcus/ins/a.exe"),
        (r"\ML2\BC\A.EXE", "sorcus/ins/bc/a.exe", "sorcus/ins/a.exe"),
        ("A:A.EXE", "sorcus/ins/a.exe", "other/a.exe"),
        ("MØL.EXE".encode("cp850").decode("cp437"), "sorcus/ins/møl.exe", "sorcus/ins/mol.exe"),
    ],
)
def test_programs_are_found_as_dos_would(tmp_path, name, wanted, decoy):
    assert program_found(tmp_path, name, wanted, decoy) == wanted


def test_another_folder_can_be_named(tmp_path):
    found = program_found(
        tmp_path, "A.EXE", "bin/a.exe", "sorcus/ins/a.exe", folder=tmp_path / "bin"
    )
    assert found == "bin/a.exe"


def test_a_relative_path_never_falls_back_to_a_namesake(tmp_path):
    with pytest.raises(FileFormatError, match=r"x\.ins:7: the program BC\\A.EXE was not found in"):
        program_found(tmp_path, r"BC\A.EXE", "sorcus/ins/a.exe")


def test_an_endless_path_is_not_searched(tmp_path):
    with pytest.raises(FileFormatError, match="was not found"):
        program_found(tmp_path, "\\A" * 400_000, "sorcus/ins/a")


def test_two_files_that_differ_in_case_alone_are_refused(tmp_path):
    (tmp_path / "probe").touch()
    if (tmp_path / "PROBE").exists():
        pytest.skip("this file system ignores letter case")
    with pytest.raises(FileFormatError, match="could be"):
        program_found(tmp_path, "A.EXE", "sorcus/ins/a.exe", "sorcus/ins/A.exe")


@pytest.mark.parametrize(("size", "words"), [(0, "is empty"), (2**20 + 1, "larger than the limit")])
def test_a_program_of_impossible_size_is_refused(tmp_path, size, words):
    (tmp_path / "a.exe").write_bytes(bytes(size))
    with pytest.raises(FileFormatError, match=words):
        files.read_program(tmp_path / "a.exe")
