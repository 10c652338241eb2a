import gzip
import io
import tracemalloc
import zipfile

import pytest

from qadcode import InputError
from qadcode.archives import MAX_MEMBERS, unzipped
from qadcode.textfiles import read_json


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_gzipped_text_is_read_whatever_its_name(tmp_path):
    (tmp_path / "data").write_bytes(gzip.compress('{"t1": "200 µs"}'.encode("utf-16")))
    assert read_json(tmp_path / "data", max_bytes=100) == {"t1": "200 µs"}


def test_a_zip_gives_its_files_without_those_of_macos():
    files = {"job/": b"", "job/a.json": b"1", "__MACOSX/job/._a.json": b"\0", "job/.DS_Store": b"\0"}
    assert unzipped(zipped(files), "job.zip", max_bytes=1) == {"job/a.json": b"1"}


def test_nothing_is_unpacked_beyond_the_limit(tmp_path):
    large = b" " * 10_000_000
    (tmp_path / "large.gz").write_bytes(gzip.compress(large, 1))
    archives = [zipped({"a": large}), zipped({"a": large[:60_000], "b": large[:60_000]})]
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacks to more than the limit of 100,000 bytes"):
            read_json(tmp_path / "large.gz", max_bytes=100_000)
        for archive in archives:
            with pytest.raises(InputError, match="unpacks to more than the limit of 100,000 bytes"):
                unzipped(archive, "large.zip", max_bytes=100_000)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_a_download_that_was_cut_short_is_named_as_such(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(b"[1, 2, 3]")[:-6])
    with pytest.raises(InputError, match="damaged data"):
        read_json(tmp_path / "cut.gz", max_bytes=100)
    with pytest.raises(InputError, match="damaged data"):
        unzipped(zipped({"a": b"1"})[:-6], "cut.zip", max_bytes=100)


def test_archives_that_cannot_be_bounded_are_refused():
    with pytest.raises(InputError, match="unusual way"):
        unzipped(zipped({"a": b"1"}, zipfile.ZIP_BZIP2), "a.zip", max_bytes=100)
    with pytest.raises(InputError, match="holds over"):
        unzipped(zipped(dict.fromkeys(map(str, range(MAX_MEMBERS + 1)), b"")), "a.zip", max_bytes=100)
