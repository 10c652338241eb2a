import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qadcode.devices.model import Coupler, Operation, Qubit
from qadcode.devices.readers.calibration_csv.reader import read_calibration_csv
from qadcode.errors import InputError, QadcodeWarning

CLEAN = """\
Qubit,T1 (us),T2 (us),Readout assignment error,Prob meas0 prep1,Prob meas1 prep0,Readout length (ns),\
ID error,Single-qubit gate length (ns),√x (sx) error,Pauli-X error,CZ error,Gate length (ns),RZZ error,\
MEASURE_2 error,Operational
0,200.5,150.25,0.01,0.014,0.006,1560,0.1,32,0.0002,0.0003,1:0.002,1:68,1:0.3,0.2,Yes
1,300.125,250,0.02,0.03,0.01,1560,0.1,32,0.0004,0.0005,2:0.003;0:0.002,0:68;2:88,0:0.3,0.2,Yes
2,100,90,0.03,0.04,0.02,2200,0.1,24,0.0006,0.0007,1:0.003,1:88,,0.2,Yes
"""
ROWS = list(csv.reader(CLEAN.splitlines()))


def written(rows, separator=",", **options):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, **options).writerows(rows)
    return buffer.getvalue()


def edited(qubit, header, text):
    rows = [list(row) for row in ROWS]
    rows[qubit + 1][ROWS[0].index(header)] = text
    return written(rows)


def without(*headers):
    return written([[c for h, c in zip(ROWS[0], row, strict=True) if h not in headers] for row in ROWS])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("csv")

    def save_and_read(content, name="chip.csv"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_calibration_csv(folder / name)

    return save_and_read


def test_every_value_lands_in_its_place(read):
    device = read(CLEAN)
    assert (device.name, device.num_qubits, device.timing.dt, device.calibrated) == ("chip", 3, 4e-9, None)
    assert device.qubits[0] == Qubit(
        t1=200.5e-6,
        t2=150.25e-6,
        sx=Operation(error=0.0002, duration=32e-9),
        x=Operation(error=0.0003, duration=32e-9),
        measure=Operation(error=0.01, duration=1560e-9),
        reset=Operation(duration=1592e-9),
        prob_meas0_prep1=0.014,
        prob_meas1_prep0=0.006,
    )
    assert device.couplers == (
        Coupler(qubits=(0, 1), gate="cz", error=0.002, duration=68e-9),
        Coupler(qubits=(1, 2), gate="cz", error=0.003, duration=88e-9),
    )


def test_the_time_of_calibration_comes_from_ibms_file_name(read):
    assert (
        read(CLEAN, "ibm_x_calibrations_2025-07-02T15_30_16Z.csv").calibrated == "2025-07-02T15:30:16+00:00"
    )
    assert read(CLEAN, "ibm_x_calibrations_2025-77-02.csv").calibrated is None


def test_directed_gates_of_2023(read):
    text = (
        "Qubit,T1 (us),T2 (us),Frequency (GHz),Readout assignment error ,Readout length (ns),"
        "√x (sx) error ,Pauli-X error ,ECR error ,Gate time (ns)\n"
        "2,100,90,5.1,0.03,4000,3e-4,3e-4,undefined,undefined\n"
        "1,200,90,,0.02,4000,2e-4,2e-4,1_0:0.004; 1_2:1,1_0:460; 1_2:940\n"
        "0,300,90,4.9,0.01,4000,1e-4,1e-4,,"
    )
    with pytest.warns(QadcodeWarning, match=r"Assuming 'Single-qubit gate length \(ns\)' = 60, as is"):
        device = read(text)
    assert [(q.t1, q.x.duration) for q in device.qubits.values()] == [(t, 60e-9) for t in (3e-4, 2e-4, 1e-4)]
    assert device.couplers == (
        Coupler(qubits=(1, 0), gate="ecr", error=0.004, duration=460e-9),
        Coupler(qubits=(1, 2), gate="ecr", error=1, duration=940e-9),
    )
    assert device.links[2] == {}


@pytest.mark.parametrize("first", ["Q0", ""])
def test_labels_and_missing_lengths_of_2020(read, first):
    text = (
        "Qubit,T1 (µs),T2 (µs),Readout error,Single-qubit U2 error rate,CNOT error rate,Date\n"
        f'{first},40,70,3.0e-2,6e-4,"cx0_1: 1.2e-2",Fri Feb 28 2020\n'
        'Q1,50,40,5.0e-2,7e-4,"cx1_0: 1.3e-2 , cx1_2: 1.1e-2 ",Fri Feb 28 2020\n'
        'Q2,80,80,2.0e-2,5e-4,"cx2_1: 1.1e-2",Fri Feb 28 2020\n'
    )
    with pytest.warns(QadcodeWarning, match=r"35.556, 'Gate length \(ns\)' = 344.89, 'Readout.*' = 5351.1"):
        device = read(text)
    assert {c.qubits: c.error for c in device.couplers} == {
        (0, 1): 0.012,
        (1, 0): 0.013,
        (1, 2): 0.011,
        (2, 1): 0.011,
    }
    assert (device.qubits[0].t1, device.qubits[0].x.error, device.qubits[0].measure.error) == (
        40e-6,
        6e-4,
        0.03,
    )
    assert (device.couplers[0].gate, device.timing.dt, device.timing.step) == ("cx", 2e-9 / 9, 16)


SAME = {
    "windows code page": CLEAN.replace("us)", "µs)").encode("cp1252", "replace"),
    "lost micro sign": CLEAN.replace("us)", "?s)"),
    "unicode text": written(ROWS, "\t").encode("utf-16"),
    "quoted": written(ROWS, quoting=csv.QUOTE_ALL),
    "decimal commas": written(ROWS, ";").replace(".", ","),
    "decimal commas, quoted": written([[cell.replace(".", ",") for cell in row] for row in ROWS]),
    "decimal commas outside packed cells": re.sub(r"(?<!:0)\.", ",", written(ROWS, ";")),
    "thousands points": written(ROWS, ";").replace(".", ",").replace("1560", "1.560"),
    "thousands commas": CLEAN.replace("1560", '"1,560"').replace("2200", '"2,200.0"'),
    "thousands spaces": CLEAN.replace("1560", "1\u202f560"),
    "upper case": CLEAN.replace("us)", "µs)").upper(),
    "spacing": CLEAN.replace(",", " , ").replace("T1 (us)", "t1_us").replace("(us)", "[μs]"),
    "spelt units": CLEAN.replace("(us)", "in microseconds").replace("(ns)", "/ nsec"),
    "titles and notes": 'sep=,\n"Qubit data, T1 too\n,,\n'
    + CLEAN.replace("\n", "\n\n,,,\n")
    + "Mean,200\nEnd",
    "wrapped header": CLEAN.replace("T1 (us)", '"T1\n(us)"'),
    "index column": written([["", *ROWS[0]], *([9 - i, *row] for i, row in enumerate(ROWS[1:]))]),
    "per cent": CLEAN.replace("0.014", "1.4 %"),
    "unit in a cell": CLEAN.replace("200.5", "200.5 µs"),
    "both qubits named": CLEAN.replace("1:0.002,1:68", "0_1:0.002,0_1:68"),
    "MEASURE error": CLEAN.replace("Readout assignment error", "MEASURE error"),
    "directions only": without("Readout assignment error"),
    "empty unused cell": edited(1, "ID error", ""),
}


@pytest.mark.parametrize("form", SAME)
def test_files_as_people_save_them(read, form):
    assert read(SAME[form]) == read(CLEAN)


@given(st.permutations(range(len(ROWS[0]))), st.permutations(ROWS[1:]), st.sampled_from(",;\t|"))
def test_the_order_of_rows_and_columns_is_free(read, order, body, separator):
    assert read(written([[row[i] for i in order] for row in (ROWS[0], *body)], separator)) == read(CLEAN)


@given(st.floats(80, 9999), st.sampled_from(".,"), st.sampled_from(["{!r}", "{:.3f}", "{:.3E}"]))
def test_numbers_keep_their_value_under_either_decimal_mark(read, t1, mark, style):
    text = written(ROWS, ";").replace("200.5", style.format(t1)).replace(".", mark)
    assert read(text).qubits[0].t1 == pytest.approx(float(style.format(t1)) * 1e-6, rel=1e-15)


@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.text('09,;:._"\ne-', max_size=3))
@pytest.mark.filterwarnings("ignore::qadcode.errors.QadcodeWarning")
def test_damage_gives_a_physical_device_or_a_message(read, start, length, noise):
    try:
        sound = all(
            q.t2 <= 2 * q.t1 for q in read(CLEAN[:start] + noise + CLEAN[start + length :]).qubits.values()
        )
    except InputError as error:
        sound = "chip.csv" in str(error)
    assert sound


def test_the_header_sets_the_unit(read):
    with pytest.warns(QadcodeWarning, match="T1 is above 10 ms on qubits 0, 1, 2. Check its unit"):
        device = read(CLEAN.replace("T1 (us)", "T1 (ms)").replace("Pauli-X error", "Pauli-X error (%)"))
    assert (device.qubits[0].t1, device.qubits[0].x.error) == (0.2005, 3e-6)


@pytest.mark.parametrize(
    ("header", "text"),
    [
        ("T1 (us)", ""),
        ("T2 (us)", "undefined"),
        ("Prob meas1 prep0", "#N/A"),
        ("Readout length (ns)", "NaN"),
        ("Pauli-X error", "-"),
        ("Operational", ""),
    ],
)
def test_an_empty_cell_takes_the_qubit_out_of_use(read, header, text):
    with pytest.warns(QadcodeWarning, match=re.escape(f"out of use: qubit 2 (no value for {header!r})")):
        device = read(edited(2, header, text))
    assert (list(device.qubits), device.num_qubits, device.neighbours[2]) == ([0, 1], 3, [1])


def test_an_empty_gate_error_beside_a_length_takes_the_qubit_out_of_use(read):
    with pytest.warns(QadcodeWarning) as caught:
        device = read(edited(2, "CZ error", ""))
    assert "qubit 2 (no value for 'CZ error')" in str(caught[0].message)
    assert list(device.usable) == [0, 1]


def test_qubits_out_of_use_share_one_warning(read):
    text = written([ROWS[0], [*ROWS[1][:-1], "FALSE"], ROWS[2]])
    with pytest.warns(
        QadcodeWarning, match=r"qubit 0 \(marked as not operational\); qubit 2 \(no row"
    ) as caught:
        assert list(read(text).qubits) == [1]
    assert len(caught) == 1


@pytest.mark.parametrize("couplers", [["1;2", "0;3", "0;3", "1;2"], ["1;2;3;4", "0", "0", "0", "0"]])
def test_a_square_lattice_is_given_a_reset_only_with_a_warning(read, couplers):
    rows = [ROWS[0]]
    for index, others in enumerate(couplers):
        cells = [others.replace(";", f":{value};") + f":{value}" for value in (0.002, 68)]
        rows.append([index, *ROWS[1][1:11], *cells, "", *ROWS[1][14:]])
    with pytest.warns(QadcodeWarning, match="lists no reset.*has_reset = false"):
        assert read(written(rows)).qubits[3].reset.duration == 1592e-9


def test_t2_is_clipped(read):
    with pytest.warns(QadcodeWarning, match="T2 is above .* on qubit 2, and is clipped"):
        assert read(edited(2, "T2 (us)", "201")).qubits[2].t2 == 200e-6


@pytest.mark.parametrize(
    ("text", "message", "error"),
    [("2:0.05;0:0.002", "disagree on the couplers 1_2", 0.05), ("2:undefined;0:0.002", "out of use.*1_2", 1)],
)
def test_an_edit_to_one_end_of_a_cz_counts(read, text, message, error):
    with pytest.warns(QadcodeWarning, match=message):
        assert [c.error for c in read(edited(1, "CZ error", text)).couplers] == [0.002, error]


def test_the_readout_error_need_not_be_the_mean_of_its_directions(read):
    """IBM measures them at different moments, so most exports differ."""
    qubit, plain = (
        read(edited(0, "Readout assignment error", "0.001")).qubits[0],
        read(edited(0, "Qubit", "0")).qubits[0],
    )
    assert (qubit.measure.error, qubit.prob_meas0_prep1) == (0.001, plain.prob_meas0_prep1)


@pytest.mark.parametrize(
    ("columns", "cells", "error"),
    [
        ("Single-qubit U3 error rate", "0.003", 0.0015),
        ("U3 error,Single-qubit U2 error rate", "0.003,0.002", 0.002),
    ],
)
def test_a_u3_is_two_pulses_and_an_init_error_is_optional(tmp_path, columns, cells, error):
    path = tmp_path / "old.csv"
    path.write_text(
        f"Qubit,T1 (us),T2 (us),Readout error,Init error,{columns},CNOT error rate\n"
        f"0,70,60,0.03,0.004,{cells},cx0_1: 0.02\n1,70,60,0.03,,{cells},cx1_0: 0.02\n"
    )
    with pytest.warns(QadcodeWarning, match="lacks some durations"):
        qubits = read_calibration_csv(path).qubits.values()
    assert [(q.sx.error, q.x.error, q.init_error) for q in qubits] == [
        (error, error, 0.004),
        (error, error, None),
    ]


def test_one_direction_of_readout_is_not_enough(read):
    with pytest.warns(QadcodeWarning, match="'Prob meas0 prep1' is not used"):
        assert read(without("Prob meas1 prep0")).qubits[0].prob_meas0_prep1 is None


@pytest.mark.parametrize(
    ("header", "text", "message"),
    [
        ("Qubit", "1.5", "is not a qubit"),
        ("Qubit", "", "is not a qubit"),
        ("Qubit", "1", "on line 3 too"),
        ("Qubit", "2000", "limit of 2,000"),
        ("T1 (us)", "-5", "not a time"),
        ("T1 (us)", "0", "not a time"),
        ("T1 (us)", "inf", "not a number"),
        ("T1 (us)", "1_000", "not a number"),
        ("T1 (us)", "1,200", "could be 1200 or 1.200"),
        ("T1 (us)", "2.25351E+16", "decimal mark"),
        ("T1 (us)", "22.535.096.373", "spreadsheet"),
        ("T1 (us)", "0.2 ms", "not the header's"),
        ("Readout length (ns)", "1.56", "not a time"),
        ("Pauli-X error", "1.5", "not a probability"),
        ("CZ error", "01:00.0", "spreadsheet"),
        ("CZ error", "0.000694", "spreadsheet"),
        ("CZ error", "2:0.003", "does not join qubit 2"),
        ("CZ error", "0_1:0.003", "does not join qubit 2"),
        ("CZ error", "1:0.003;1:0.004", "repeats a coupler"),
        ("Gate length (ns)", "3:28", "time of day"),
        ("Operational", "maybe", "Yes or No"),
    ],
)
def test_a_bad_cell_is_placed(read, header, text, message):
    with pytest.raises(
        InputError, match=re.escape(f"chip.csv, line 4, column {header!r}: ") + f".*{message}"
    ):
        read(edited(2, header, text))


REFUSED = {
    "'T1' has no unit": CLEAN.replace("T1 (us)", "T1"),
    "cannot read the column 'T1 (ƒÊs)'": CLEAN.replace("T1 (us)", "T1 (ƒÊs)"),
    "cannot read the column 'Readout length (dt)'": CLEAN.replace("t length (ns)", "t length (dt)"),
    "Head it like 'Readout length (ns)'": CLEAN.replace("Readout length", "Readout lenght"),
    "Head it like 'Operational'": CLEAN.replace("Operational", "Operationl"),
    "are the same column": CLEAN.replace("ID error", "t1 (ms)"),
    "has both 'CZ error' and 'ECR error'": CLEAN.replace("RZZ", "ECR"),
    "no values under 'T2 (us)'": without("T2 (us)"),
    "no values under 'CZ error'": without("CZ error"),
    "line 4: 3 cells under a header of 16": CLEAN[: CLEAN.index(",0.03,0.04")],
    "line 2: 17 cells under a header of 16": CLEAN.replace("200.5", "200,5"),
    "line 3: a quote is not closed": CLEAN.replace("300.125", '"300.125'),
    "'300.125' could be 300125": written(ROWS, ";").replace(".", ",").replace("300,125", "300.125"),
    "has no header": written(ROWS[1:]),
    "no rows": written(ROWS[:1]),
    "limit of 20,000 lines": CLEAN + "\n" * 20_000,
    "limit of 2,000,000 bytes": CLEAN + "\n" * 2_000_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_table_is_refused(read, message):
    with pytest.raises(InputError, match=f"chip.csv.*{re.escape(message)}"):
        read(REFUSED[message])
