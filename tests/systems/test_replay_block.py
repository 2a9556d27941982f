import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pydrake.systems.analysis import Simulator

from nitro_drake import InputError
from nitro_drake.diagrams import record
from nitro_drake.systems import Replay

NAN = np.nan
TIMES, VALUES = [0.1, 0.12, 0.15, 0.2, 0.1 + 0.2], [[1, NAN], [9, NAN], [2, 5], [3, 7], [NAN, 8]]


def test_a_discrete_replay_shows_no_reading_early_and_the_median_of_several():
    replay, expected = Replay(TIMES, VALUES, 0.1), [[NAN, NAN], [1, NAN], [3, 6], [NAN, 8], [NAN, NAN]]
    assert_array_equal(record(replay, ["measurement"], 0.1 * np.arange(5))["measurement"], expected)
    assert_array_equal(replay.by_step(4), expected)


def test_a_continuous_replay_makes_the_simulator_land_on_each_reading():
    replay, seen = Replay(TIMES, VALUES, 0.0), {}
    simulator = Simulator(replay)
    simulator.set_monitor(lambda c: seen.update({c.get_time(): replay.get_output_port().Eval(c).copy()}))
    simulator.AdvanceTo(1.0)
    assert_array_equal([seen.pop(time) for time in TIMES], VALUES)
    assert np.isnan(list(seen.values())).all()


@pytest.mark.parametrize("step", [0, 1])
def test_no_readings_are_no_readings(step):
    assert np.isnan(record(Replay([], np.empty((0, 2)), step), ["measurement"], [1.0])["measurement"]).all()


@pytest.mark.parametrize(("times", "message"), [([2, 1], "gap between readings"), ([1], "for 1 times")])
def test_wrong_readings_are_refused(times, message):
    with pytest.raises(InputError, match=message):
        Replay(times, [[1.0], [2.0]], 0.0)
