import pytest

from acquisition.errors import InputError
from acquisition.session.file import Event
from metabolic.engine.settings import config_of
from metabolic.live import entries
from tests.support.signals import RIG, level, rows_of

DEPTH = {"sensors": {"co2": {}, "depth": {"metres_per_volt": 4, "zero_volts": 0.5}}, "suit": {"depth_m": 1}}


def test_a_depth_sensor_replaces_the_typed_depth():
    rows = rows_of(DEPTH, [Event(0, "depth", {"value": 30})], co2=level(1.05, 3), depth=level(2.25, 3))
    assert rows["depth_m"] == pytest.approx([7] * 3, abs=0.01)
    # 7 m of fresh water is 68.4 kPa.
    assert rows["suit_co2_mmhg"] == pytest.approx([0.0063 * (101.325 + 68.44) * 7.5006] * 3, rel=0.002)
    with pytest.raises(InputError, match="from its sensor"):
        entries.to_event({"kind": "depth", "value": 3}, 0, config_of(RIG | DEPTH), {"depth"})


@pytest.mark.parametrize("volts", [0.0, 5.0])
def test_a_failed_depth_sensor_never_brings_the_diver_to_the_surface(volts):
    rows = rows_of(DEPTH, co2=level(1.05, 12), depth=level([2.25] * 6 + [volts] * 6, 12))
    assert rows["depth_m"][-1] == pytest.approx(7, abs=0.01) and "depth_fault" in rows["flags"][-1]
    assert not rows["doubtful"].any(), "the steady-state headline does not use depth"
