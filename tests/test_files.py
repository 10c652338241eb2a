import csv
import errno
import io
import os

import pytest

from qadcode import InputError, QadcodeError
from qadcode.files import csv_text, writable_folder, write_atomic


def test_a_failed_write_keeps_the_old_content_and_leaves_no_draft(tmp_path, monkeypatch):
    path = tmp_path / "file"
    write_atomic(path, "old")

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(QadcodeError, match="No space left"):
        write_atomic(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_under_a_file_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        writable_folder(tmp_path / "file" / "folder")


def test_text_stays_text_in_a_spreadsheet():
    rows = [{"a": "=1+1", "b": -0.5}, {"a": "+i", "c": 'x,"y"'}, {"a": "@cmd"}]
    assert list(csv.reader(io.StringIO(csv_text(rows)))) == [
        ["a", "b", "c"],
        ["'=1+1", "-0.5", ""],
        ["'+i", "", 'x,"y"'],
        ["'@cmd", "", ""],
    ]
