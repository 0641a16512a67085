"""What other programs do to a recording while it is written."""

import collections
import datetime
import os

import pytest

from xmodio.errors import FileFormatError
from xmodio.serve.record_fields import utc
from xmodio.serve.recording import journal as journal_module
from xmodio.serve.recording.file import RecordingFile
from xmodio.serve.recording.formats import format_for
from xmodio.serve.recording.journal import Journal


class Log:
    """Writes rows whose values count up."""

    def __init__(self, path, day=None):
        self.path, self.day, self.form, self.count = path, day, format_for(path), 0
        self.journal = Journal(path, self.form, {"tank": "°C"})

    def write(self, rows):
        numbers = range(self.count, self.count + rows)
        self.count += rows
        row = {"point": "tank", "unit": "°C", "quality": "good", "error": None}
        lines = [self.form.line({"time": utc(1e9 + n), "value": float(n)} | row) for n in numbers]
        return self.journal.append(self.day, lines)

    def values(self, path=None):
        lines = (path or self.path).read_text("utf-8-sig").splitlines()
        if self.form.header:
            assert lines.pop(0) == ",".join(self.form.header)
        values = [self.form.parse(line)["value"] for line in lines]
        return [None if value in (None, "") else float(value) for value in values]


@pytest.fixture(params=["a.csv", "a.jsonl"])
def log(request, tmp_path, monkeypatch):
    monkeypatch.setattr(journal_module, "_SETTLING_TIME", 0)
    log = Log(tmp_path / request.param)
    log.write(3)
    yield log
    log.journal.close()


def save_by_renaming(path, data):
    path.with_name("new").write_bytes(data)
    path.with_name("new").replace(path)


def save_with_backup(path, data):
    path.rename(path.with_name("backup"))
    path.write_bytes(data)


def save_in_place(path, data):
    path.write_bytes(data)


@pytest.mark.parametrize("save", [save_by_renaming, save_with_backup, save_in_place])
def test_saving_an_older_state_loses_no_row(log, save, caplog):
    loaded = log.path.read_bytes().replace(b".0,", b",").replace(b"\n", b"\r\n")
    log.write(4)
    save(log.path, loaded)
    assert not log.write(2)
    assert log.values() == list(range(9))
    assert "with 4 rows put back" in caplog.text
    with pytest.raises(FileFormatError, match="another program is recording"):
        RecordingFile(log.path, log.form)


@pytest.mark.parametrize("save", [save_by_renaming, save_in_place])
def test_what_is_no_recording_any_more_is_left_alone(log, save, caplog):
    saved = log.path.read_bytes().replace(b",", b";")
    log.write(4)
    save(log.path, saved)
    log.write(1)
    log.write(1)
    assert log.path.read_bytes() == saved
    assert log.values(log.path.with_stem("a-continued")) == list(range(9))
    assert "the recording goes on in" in caplog.text


@pytest.mark.parametrize("created", [False, True])
def test_rotation_puts_each_row_into_one_file(log, created):
    rotated = log.path.rename(log.path.with_name("a.1"))
    if created:
        log.path.touch()
    assert log.write(2)
    assert (log.values(rotated), log.values()) == ([0, 1, 2], [3, 4])


REMOVALS = pytest.mark.parametrize("remove", [os.unlink, lambda path: os.truncate(path, 0)])


@REMOVALS
def test_what_was_thrown_away_stays_away(log, remove):
    remove(log.path)
    assert log.write(2)
    assert log.values() == [3, 4]


@REMOVALS
def test_rows_that_were_just_on_their_way_are_not_thrown_away(log, remove, monkeypatch):
    append = RecordingFile.append
    with monkeypatch.context() as patch:
        patch.setattr(RecordingFile, "append", lambda *a: (remove(log.path), append(*a)))
        log.write(2)
    log.write(1)
    assert log.values() == [3, 4, 5]


def test_a_file_cut_inside_a_row_is_made_whole(log):
    os.truncate(log.path, log.path.stat().st_size - 55)
    log.write(1)
    assert log.values() == [0, 1, 2, 3]


def test_overwritten_rows_that_are_forgotten_leave_a_gap(log, caplog):
    log.journal._remembered = collections.deque(maxlen=2)
    loaded = log.path.read_bytes()
    log.write(4)
    save_in_place(log.path, loaded)
    log.write(1)
    assert log.values() == [0, 1, 2, None, 5, 6, 7]
    assert "were overwritten" in caplog.text


def test_rows_follow_a_folder_that_was_moved(tmp_path):
    (tmp_path / "logs").mkdir()
    log = Log(tmp_path / "logs" / "a.csv")
    log.write(1)
    (tmp_path / "logs").rename(tmp_path / "old")
    log.write(1)
    (tmp_path / "logs").mkdir()
    log.write(1)
    log.journal.close()
    assert (log.values(tmp_path / "old" / "a.csv"), log.values()) == ([0, 1], [2])


@pytest.mark.parametrize(
    ("days", "name"),
    [
        ((None, None), "a.csv"),
        ((datetime.date(2025, 1, 1), datetime.date(2025, 1, 3)), "a-2025-01-01.csv"),
    ],
)
def test_no_value_seems_to_outlast_a_crash(tmp_path, days, name):
    for day, rows in zip(days, (2, 0), strict=True):
        log = Log(tmp_path / "a.csv", day)
        log.write(rows)
        log.journal.close()
    assert log.values(tmp_path / name) == [0, 1, None]
    assert "01:46:41.001Z,tank,,°C,unknown,the recording was cut" in (tmp_path / name).read_text()
