import pytest

from xmodio.support.user_text import decode


@pytest.mark.parametrize("tail", [b"\x1a" + bytes(100), bytes(100), b"\x1a\x81\xff\x00junk"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_what_dos_leaves_behind_a_text_does_not_change_it(encoding, tail):
    assert decode("Tür\r\n".encode(encoding) + tail, "x", "cp1252") == "Tür\n"


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_half_of_a_wide_character_is_no_ctrl_z(encoding):
    assert decode("end ‚К\r\n\x1ajunk".encode(encoding), "x", "cp1252") == "end ‚К\n"
