import gzip
import re
from pathlib import Path

import pytest

from qadcode.devices.readers.loading import read_device
from qadcode.errors import InputError

EXAMPLES = Path(__file__).parents[3] / "backends"
MANUAL = EXAMPLES.parent / "docs" / "input-files.md"
NAMES = ["heavy-hex.toml", "made-up-calibration.csv"]


@pytest.mark.parametrize(("name", "t1"), [(NAMES[0], 310e-6), (NAMES[1], 305.2e-6)])
def test_the_examples_are_heavy_hex_patches(name, t1):
    device = read_device(str(EXAMPLES / name))
    assert (device.name, device.qubits[2].t1, len(device.usable)) == (Path(name).stem, t1, 9)
    assert {arm: sorted(device.links[arm]) for arm in device.links[2]} == {1: [0, 2], 3: [2, 4], 5: [2, 6]}
    assert device.links[6][8].duration == 88e-9


@pytest.mark.parametrize("name", NAMES)
def test_a_file_saved_as_unicode_text_is_told_by_its_content(tmp_path, name):
    path = (tmp_path / name).with_suffix(".txt")
    path.write_text((EXAMPLES / name).read_text(encoding="utf-8"), encoding="utf-16", newline="\r\n")
    assert read_device(path) == read_device(EXAMPLES / name)


@pytest.mark.parametrize("name", NAMES)
def test_a_gzipped_file_is_the_same_device_under_the_same_name(tmp_path, name):
    (tmp_path / f"{name}.gz").write_bytes(gzip.compress((EXAMPLES / name).read_bytes()))
    assert read_device(tmp_path / f"{name}.gz") == read_device(EXAMPLES / name)


def test_another_kind_of_file_is_refused(tmp_path):
    (tmp_path / "code.json").write_text('{"codewords": []}')
    with pytest.raises(InputError, match=r"code.json holds no backend properties"):
        read_device(tmp_path / "code.json")


def test_the_profile_in_the_manual(tmp_path):
    text, _ = re.findall(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "manual.toml").write_text(text, encoding="utf-8")
    device = read_device(tmp_path / "manual.toml")
    assert [qubit.t1 for qubit in device.qubits.values()] == [250e-6, 250e-6, 250e-6, 120e-6, 250e-6]
    assert [coupler.error for coupler in device.couplers] == [0.0015, 0.006, 0.0015, 0.0015]
