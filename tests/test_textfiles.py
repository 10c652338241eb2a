import codecs
import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qadcode.errors import InputError, QadcodeWarning
from qadcode.textfiles import MAX_DEPTH, excerpt, read_json, read_text, read_toml

TEXT = "T1 (µs),√x error\n200,0.001\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "input"

    def save_and_read(content, reader=read_text, max_bytes=10**6):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(path, max_bytes=max_bytes)

    return save_and_read


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "mac_roman", "cp437"]
)
def test_encodings_and_line_ends(read, encoding, end):
    assert read(TEXT.replace("\n", end).encode(encoding)) == TEXT


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        2 * codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode() + b"\x1a",
        TEXT.encode().decode("cp1252").encode("utf-8-sig"),
        TEXT.encode().decode("mac_roman").encode(),
    ],
)
def test_marks_and_double_encoding(read, data):
    assert read(data) == TEXT


def test_a_windows_micro_sign_needs_no_warning(read):
    assert read("200 µs".encode("cp1252")) == "200 µs"


@pytest.mark.parametrize("page", ["cp1252", "mac_roman"])
def test_a_guess_at_letters_is_announced(read, page):
    with pytest.warns(QadcodeWarning, match="If 'Zürich' is wrong, save it as UTF-8"):
        assert read("Zürich, 200 µs".encode(page)) == "Zürich, 200 µs"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (codecs.BOM_UTF8 + b" \r\n", "is empty"),
        (b"PK\x03\x04abc", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"\xe9\x01\x02", "binary"),
        (bytes(64), "binary"),
        (TEXT.encode("utf-16")[:-1], "line 2: the UTF-16-LE text is damaged"),
    ],
)
def test_what_is_not_text_is_refused(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_the_size_limit_is_exact(read):
    assert read("12345", max_bytes=5) == "12345"
    with pytest.raises(InputError, match="limit of 5 bytes"):
        read("123456", max_bytes=5)


@pytest.mark.parametrize(
    ("name", "message"), [("none", "no file"), (".", "a folder"), ("x" * 999, "Cannot read")]
)
def test_paths_that_are_not_files(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, max_bytes=10)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a pipe"):
        read_text(tmp_path / "pipe", max_bytes=10)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_json, '{"a": 1,\n"b": 2,\n}', r"input, line \d, column \d+: .*no comma before"),
        (read_json, '{"a": {"b": 1},\n"b": "NaN }",\n"\\u0061": 2}', "line 3: the key 'a' is given twice"),
        (read_json, "[true,\nNaN]", "line 2: 'NaN' is not a finite"),
        (read_json, "[\n\n-1e999]", "line 3: '-1e999' is not a finite"),
        (read_json, "9" * 5000, "line 1: '999.* is not a finite"),
        (read_json, "[" * 100_000, "nested"),
        (read_json, "[" * (MAX_DEPTH + 1) + "]" * (MAX_DEPTH + 1), "nested"),
        (read_toml, "a = 1\nt1 = 200us", "line 2, column 9: .*'t1 = 200us'.*straight quotes"),
        (read_toml, "a = 1\na = 2\n", "line 2.*each key and each table once"),
        (read_toml, "a = 1\nb = [1,", "line 2"),
        (read_toml, "a = " + "9" * 5000, "too long"),
        (read_toml, "a = " + "[" * 5000, "nested"),
        (read_toml, "a." * 5000 + "a = 1", "nested"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else value.__name__,
)
def test_faults_are_placed(read, reader, text, message):
    with pytest.raises(InputError, match=message):
        read(text, reader)


def test_toml_from_notepad(read):
    assert read('[a]\r\nt1 =\xa0"200 µs"\r\n'.encode("utf-16"), read_toml) == {"a": {"t1": "200 µs"}}


def test_excerpts_are_short_and_escaped():
    assert excerpt("a\x1b") == r"'a\x1b'"
    assert len(excerpt("a" * 500)) == 70
    assert "thousands of digits" in excerpt(16**9999)


@given(
    st.dictionaries(st.text(), st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.text())),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
)
def test_json_round_trip(read, value, encoding):
    assert read(json.dumps(value, indent=1).encode(encoding), read_json) == value


@pytest.mark.filterwarnings("ignore::qadcode.errors.QadcodeWarning")
@given(st.binary())
def test_any_bytes_give_clean_text_or_a_message(read, data):
    try:
        clean = not {"\0", "\r"} & set(read(data))
    except InputError as error:
        clean = "input" in str(error)
    assert clean
