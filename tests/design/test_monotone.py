from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import linalg

from benchmarks._studies import UNKNOWN_SURFACE, at_field_speed, design, errors_from_random_starts, rmse_ratio
from nitro_drake import CertificateError, NitroDrakeWarning
from nitro_drake.design import design_observer, monotone, sdp
from nitro_drake.design.problem import Problem
from nitro_drake.model import Crop
from tests.design.oracles import BOX, DAY, closed_loop, random_model, seeds


@pytest.fixture(scope="module")
def field():
    scenario = at_field_speed()
    return scenario.model(), design(scenario)


def proved(model, L):
    return monotone.prove(Problem(model, None, model.dynamics.typical_flux), L).gamma_max


def test_it_converges_from_100_random_starts(field):
    model, gain = field
    assert gain.L.any()
    assert errors_from_random_starts(model, gain, 20 * DAY, 25, 100).max() < 1e-6


def test_it_halves_the_error_when_the_surface_is_unknown(field):
    assert rmse_ratio(at_field_speed(**UNKNOWN_SURFACE), field[1]) <= 0.5


@settings(max_examples=20)
@given(seeds)
def test_no_damping_by_any_cells_destabilizes_it(seed):
    """The reaction may be any that grows with its arguments, so its slopes are random, and up to huge."""
    model, rng = random_model(seed, 16, rate=1.0), np.random.default_rng(seed)
    gain, n = design_observer(model, "monotone", bounds=BOX), model.grid.n_cells
    assert gain.L.max() > 0
    signs = model.reaction.stoichiometry if model.reaction else -np.ones(1)
    for _ in range(5):
        slopes = 10 ** rng.uniform(-8, -3, (min(signs.size, 3), n)) * (rng.random(n) < rng.random())
        F = closed_loop(model.A, model.C, gain.L)
        F[: signs.size * n, : slopes.size] += np.kron(signs[:, None], np.hstack([*map(np.diag, slopes)]))
        assert linalg.eigvals(F).real.max() <= -gain.certificate.gamma_max


def test_the_small_inequality_is_the_large_one():
    for seed in range(8):
        model = replace(random_model(seed, 16), reaction=None, disturbance=None)
        problem, rng = Problem(model, None, model.dynamics.typical_flux), np.random.default_rng(seed)
        L = design_observer(model, "monotone").L
        inequality = next(monotone._inequalities(problem, L[model.dynamics.nitrate]))
        for share in (0.01, 0.3, 3, 30, -1):
            weights = 10 ** rng.uniform(-1, 0.5, inequality._units.size)
            P = np.append(inequality._metric.weights, weights * inequality._weight_units)
            half = P[:, None] * closed_loop(model.A, model.C, share * L) / np.sqrt(np.outer(P, P))
            small = inequality._small(inequality._root, share, weights)
            assert (linalg.eigvalsh(small) < 0).sum() == (linalg.eigvalsh(-half - half.T) < 0).sum()


def test_only_a_correction_that_all_species_share_is_proved(field):
    model, gain = field
    alone = gain.L.copy()
    alone[model.grid.n_cells :] = 0
    assert proved(model, gain.L) > 0
    assert proved(model, alone) == proved(model, -gain.L) == 0


def test_a_solver_that_claims_success_falsely_is_not_believed(field, monkeypatch):
    model, gain = field
    monkeypatch.setattr(sdp, "minimize", lambda program, size, solver: np.ones(size))
    assert proved(model, -gain.L) == 0
    with pytest.raises(CertificateError):
        design_observer(model, "monotone", bounds=BOX, response_time=1.0)


def test_both_back_ends_agree(field):
    other = design(at_field_speed(solver="cvxpy"))
    assert other.certificate.gamma_max == pytest.approx(field[1].certificate.gamma_max, rel=1e-2)


def test_roots_are_served_but_not_beside_a_reaction(field):
    model, crop = field[0], Crop(1e-6, 0.3, 0.01)
    assert design_observer(replace(model, reaction=None, crop=crop), "monotone").L.any()
    for rooted in (replace(model, crop=crop), replace(model, soil=replace(model.soil, uptake_rate=1e-7))):
        with pytest.raises(CertificateError, match=r"estimator\.model: reduced"):
            design_observer(rooted, "monotone", bounds=BOX)
        assert proved(rooted, field[1].L) == 0


def test_it_asks_for_bounds(field):
    with pytest.warns(NitroDrakeWarning, match="invents"):
        design_observer(field[0], "monotone")
