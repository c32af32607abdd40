"""Port signals and far fields against closed forms, without openEMS."""

import numpy as np
import pytest

from antray.core import Curve, SimulationError
from envs.openems.far_field import GridPattern, grids_for
from envs.openems.ports import Signals

WINDOW = 40e-9
FREQUENCY = np.linspace(0.9e9, 1.1e9, 21)


def resonator(quality):
    """The signals of a 30 ohm series resonator at 1 GHz behind a 50 ohm source, and its S11."""

    def impedance(f):
        return 30 * (1 + 1j * quality * (f / 1e9 - 1e9 / np.maximum(f, 1)))

    time = np.arange(2**17) * 2e-11
    source = np.exp(-(((time - 2e-9) / 4e-10) ** 2)) * np.cos(2e9 * np.pi * time)
    load = impedance(np.fft.rfftfreq(len(time), time[1]))
    current = np.fft.irfft(np.fft.rfft(source) / (50 + load))
    seen = time <= WINDOW
    arrays = {
        "ports": np.array(1),
        "voltage_1_1": np.array([time, source - 50 * current])[:, seen],
        "current_1_1": np.array([time, current])[:, seen],
    }
    return arrays, (impedance(FREQUENCY) - 50) / (impedance(FREQUENCY) + 50)


def test_the_reflection_of_a_resonator():
    arrays, expected = resonator(quality=30)
    signals = Signals(arrays, 50, WINDOW)
    signals.check(FREQUENCY, 0.03)
    assert signals.s_matrix(FREQUENCY)[:, 0, 0] == pytest.approx(expected, abs=1e-3)


def test_any_reference_follows_from_the_same_signals():
    arrays, on_fifty = resonator(quality=30)
    ohms, chip = 50 * (1 + on_fifty) / (1 - on_fifty), 16 - 150j
    signals = Signals(arrays, (chip,), WINDOW)
    expected = (ohms - chip.conjugate()) / (ohms + chip)
    assert signals.s_matrix(FREQUENCY)[:, 0, 0] == pytest.approx(expected, abs=2e-3)
    power = Signals(arrays, 50, WINDOW).accepted_power(FREQUENCY, 1)
    assert signals.accepted_power(FREQUENCY, 1) / power == pytest.approx(1)


def test_a_faint_long_ringing_does_not_score():
    arrays, _ = resonator(quality=600)
    voltage = np.abs(arrays["voltage_1_1"][1])
    assert voltage[-200:].max() < 0.01 * voltage.max()  # its height alone would let it pass
    with pytest.raises(SimulationError, match=r"not died away after 40 ns.*1 GHz.*'window'"):
        Signals(arrays, 50, WINDOW).check(FREQUENCY, 0.03)


@pytest.mark.parametrize("name", ["voltage_1_1", "current_1_1"])
@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda signal: signal * [[1], [np.nan]], "NaN"),
        (lambda signal: signal * [[1], [0]], "zero throughout"),
        (lambda signal: signal[:, :1000], "stopped early"),
        (lambda signal: signal[:, :0], "stopped early"),
    ],
)
def test_spoilt_signals_do_not_score(name, spoil, reason):
    arrays, _ = resonator(quality=30)
    with pytest.raises(SimulationError, match=reason):
        Signals(arrays | {name: spoil(arrays[name])}, 50, WINDOW).check(FREQUENCY, 0.03)


def measured(curve, pattern, boresight):
    fields, grids = {}, grids_for([curve], boresight)
    for name, grid in grids.items():
        theta, phi = np.meshgrid(*map(np.radians, grid), indexing="ij")
        fields[name] = np.array(pattern(theta, phi), dtype=complex)
    return GridPattern(grids, fields, boresight, grounded=False).value(curve)


def cardioid(theta, phi):
    """A short vertical dipole's pattern, three times as strong towards x as away from it."""
    return np.sin(theta) * (2 + np.cos(phi) * np.sign(np.sin(theta))), 0 * theta


def turnstile(theta, phi):
    """Short dipoles along x and y, the second half as strong and a quarter period late."""
    along_theta = np.cos(theta) * (np.cos(phi) - 0.5j * np.sin(phi))
    return along_theta, -np.sin(phi) - 0.5j * np.cos(phi)


@pytest.mark.parametrize("has_boresight", [True, False])
@pytest.mark.parametrize(
    ("curve", "pattern", "theta", "expected"),
    [
        (Curve("gain"), cardioid, 90, 20 * np.log10(3)),
        (Curve("front_to_back"), cardioid, 90, 20 * np.log10(3)),
        (Curve("axial_ratio"), cardioid, 90, 60),
        (Curve("axial_ratio"), turnstile, 0, 20 * np.log10(2)),
        (Curve("gain", polarisation="rhcp"), turnstile, 0, 10 * np.log10(1.5**2 / 2)),
    ],
)
def test_far_field_responses(curve, pattern, theta, expected, has_boresight):
    boresight = (theta, 0) if has_boresight else None
    assert measured(curve, pattern, boresight) == pytest.approx(expected)


def test_cuts_pass_through_boresight():
    ahead = (90, 0)
    elevation, azimuth = (Curve("beamwidth", plane=plane) for plane in ("elevation", "azimuth"))
    assert measured(elevation, cardioid, ahead) == pytest.approx(90, abs=0.3)
    half = np.degrees(np.arccos(3 * 10**-0.15 - 2))
    assert measured(azimuth, cardioid, ahead) == pytest.approx(2 * half, abs=0.3)
    lobe = measured(Curve("sidelobe", plane="elevation"), cardioid, ahead)
    assert lobe == pytest.approx(20 * np.log10(3), abs=0.01)
