from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from benchmarks import _filterpy as linear
from nitro_drake.errors import InputError
from nitro_drake.filtering import Filter, Noise, smooth
from nitro_drake.model import Series
from nitro_drake.units import DAY


def test_the_smoother_is_the_batch_solution():
    """All states at once, as one Gaussian that is conditioned on all readings."""
    model, steps = linear.column(8), 12
    table, peer = linear.readings(model, steps), linear.peer(model)
    table[np.random.default_rng(0).random(table.shape) < 0.3] = table[4] = np.nan
    times = np.eye(steps + 1)
    chain = np.linalg.inv(np.kron(times, np.eye(9)) - np.kron(np.eye(steps + 1, k=-1), peer.F))
    mean = chain @ np.concatenate([peer.x, *[peer.B @ [model.surface.nitrate]] * steps])
    P = chain @ linalg.block_diag(peer.P, *[peer.Q] * steps) @ chain.T
    read = np.isfinite(table).ravel()
    H = np.kron(times, peer.H)[read]
    gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + linear.NOISE.reading**2 * np.eye(len(H)))
    mean, sd = mean + gain @ (table.ravel()[read] - H @ mean), np.sqrt((P - gain @ H @ P).diagonal())

    at = [7, 0, 4, 12]
    smoothed = list(smooth(Filter(model, linear.STEP, linear.NOISE), table, at))
    np.testing.assert_allclose([e.nitrate for e in smoothed], mean.reshape(-1, 9)[at, :8], atol=1e-8)
    np.testing.assert_allclose([e.nitrate_sd for e in smoothed], sd.reshape(-1, 9)[at, :8], atol=1e-8)


def test_if_only_the_start_is_unknown_the_smoothed_path_is_one_of_the_model_s(field, simulated):
    rain = Series(DAY * np.arange(10), np.random.default_rng(0).exponential(0.01 / DAY, 10))
    model = replace(field, surface=replace(field.surface, water_flux=rain))
    table = simulated(replace(model, initial={"nitrate": 0.9}), 10)[1]
    filter = Filter(model, DAY, Noise(reading=0.1, surface=0, **linear.OFF))
    path = np.array([estimate.nitrate for estimate in smooth(filter, table, range(11))])
    np.testing.assert_allclose(simulated(replace(model, initial={"nitrate": path[0]}), 10)[0], path)


def test_hindsight_bridges_a_gap_in_the_readings(field, simulated):
    truth, table = simulated(replace(field, surface=replace(field.surface, nitrate=3.0)), 40)
    table[:25] = np.nan
    filter = Filter(field, DAY, Noise(relative=0.03))
    live, (later,) = filter.describe(list(filter.run(table))[20]), smooth(filter, table, [20])

    assert np.linalg.norm(later.nitrate - truth[20]) < 0.5 * np.linalg.norm(live.nitrate - truth[20])
    assert (later.nitrate_sd < live.nitrate_sd).all()


@pytest.mark.parametrize(
    ("cells", "at", "cause"),
    [(8, [500], "steps 0 to 499"), (2001, [0], "at most 2,000 states"), (1000, range(500), "GB")],
)
def test_what_cannot_be_smoothed_is_refused(cells, at, cause):
    with pytest.raises(InputError, match=cause):
        smooth(Filter(linear.column(cells), DAY), np.ones((500, 4)), at)
