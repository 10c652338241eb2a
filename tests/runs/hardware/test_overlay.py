import pytest
from toys import toy_device, with_errors

from qadcode.runs.hardware.planning.profiles import overlaid


def test_what_was_measured_is_laid_over_todays_calibration():
    values = {"detuning": 3e3, "readout_phase": 0.1, "readout_decay": 1.5, "calibrated_t1": 2e-4, "t1": 1e-4}
    then = with_errors(toy_device(t1=2e-4, t2=1e-4, error=0.002), zz=-4e3, **values)
    profile = then.with_fields(couplers=[each.with_error_factor(1.5) for each in then.couplers])
    found = overlaid(toy_device(t1=3e-4, error=0.004), profile)
    assert found.qubits[0].model_dump(include=set(values)) == values
    assert found.qubits[0].sx.error == pytest.approx(0.0004)
    assert (found.zz(0, 1), found.links[0][1].error) == pytest.approx((-4e3, 0.006))
