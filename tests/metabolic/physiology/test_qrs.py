import warnings

import numpy as np
import pytest

from metabolic.physiology import qrs
from metabolic.physiology.breaths import find_breaths
from tests.support.signals import capnogram, ecg, rows_of


@pytest.mark.parametrize("rate_hz", [100, 250, 1000])
@pytest.mark.parametrize("bpm", [42, 110, 195])
def test_the_beats_are_those_that_heartpy_finds(bpm, rate_hz):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import heartpy

        wave = ecg(bpm, 17, rate_hz)
        filtered = heartpy.filter_signal(wave, [8, 25], rate_hz, order=2, filtertype="bandpass")
        energy = np.convolve(filtered**2, np.hanning(round(0.1 * rate_hz) + 2), "same")
        theirs = np.array(heartpy.process(heartpy.scale_data(energy), rate_hz, bpmmin=30, bpmmax=230)[0]["peaklist"])
    ours = qrs.most_regular_peaks(qrs.qrs_energy(wave, rate_hz), rate_hz)
    inner = [peaks[(peaks > rate_hz) & (peaks < 16 * rate_hz)] / rate_hz for peaks in (ours, theirs)]
    np.testing.assert_allclose(*inner, atol=0.011)
    assert np.nanmean(rows_of(rate_hz=rate_hz, ecg=ecg(bpm, 40, rate_hz))["hr_bpm"]) == pytest.approx(bpm, rel=0.02)


@pytest.mark.parametrize("rate_hz", [25, 100, 250])
def test_searching_only_for_new_breaths_finds_the_same_ones(rate_hz):
    _, mmhg = capnogram(rate_hz, 6)
    whole = find_breaths(mmhg, rate_hz)
    new = find_breaths(mmhg, rate_hz, after=whole[3].end)
    assert [(breath.start, breath.end) for breath in new] == [(breath.start, breath.end) for breath in whole[4:]] != []
