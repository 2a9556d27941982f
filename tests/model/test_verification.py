"""The plant against the paper, closed forms and FiPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydrake.systems.analysis import Simulator

from benchmarks import verification
from benchmarks.verification import decay_error, decaying_front, orders
from nitro_drake import load_scenario
from nitro_drake.systems import SoilPlant


@pytest.fixture(scope="module")
def paper(scenarios):
    return load_scenario(scenarios / "paper-full.yaml").model()


def test_the_continuous_plant_matches_the_reference(data):
    assert verification.paper_error(data.parent / "reference") < 1e-5


def test_so_it_does_under_a_default_simulator(data, paper):
    table = np.loadtxt(data.parent / "reference" / "paper_full_plant.csv", delimiter=",", skiprows=1)
    simulator = Simulator(plant := SoilPlant(paper))
    simulator.AdvanceTo(100.0)
    nitrate = plant.GetOutputPort("nitrate").Eval(simulator.get_context())
    assert_allclose(nitrate[:7], table[table[:, 0] == 100, 2], rtol=0, atol=1e-5 * 10)


def test_the_discrete_plant_converges_to_it(data):
    coarse, fine = (verification.paper_error(data.parent / "reference", step) for step in (2, 1))
    assert coarse / fine == pytest.approx(2, abs=0.1)


def test_upwind_is_the_papers_stencil_with_water_moving_down(paper):
    N, spacing, diffusivity, v_x = 7, 0.1, 0.19e-8, 3.5e-5
    A, B, exchange = np.zeros((N * N, N * N)), np.zeros((N * N, N)), diffusivity / spacing**2
    for j, k in np.ndindex(N, N):
        row, v_y = j * N + k, 2e-3 if k < 3 else 1e-3
        A[row, row] -= 4 * exchange + (v_x + v_y) / spacing
        A[row, (j - 1) % N * N + k] += exchange + v_x / spacing
        A[row, (j + 1) % N * N + k] += exchange
        A[row, j * N + min(k + 1, N - 1)] += exchange
        above, column = (A, row - 1) if k else (B, j)
        above[row, column] += exchange + v_y / spacing
    selection = np.eye(3 * N * N)[[0, 3 * N, 6 * N]]
    whole = np.block([[np.kron(np.eye(3), A), np.zeros((3 * N * N, 3))], [selection, -np.eye(3)]])
    assert_allclose(paper.A.toarray(), whole, rtol=1e-14)
    assert_allclose(paper.B.toarray(), np.vstack([np.kron(np.eye(3), B), np.zeros((3, 3 * N))]), rtol=1e-14)
    assert_allclose(paper.C.toarray(), np.eye(150)[-3:])


def test_published_closed_forms(data):
    errors = verification.published_errors(data.parent / "reference")
    assert len(errors) == 6
    assert max(errors.values()) < 0.005


def test_the_decaying_front_solves_its_own_equation():
    v, D, k, t, d = 0.6, 0.4, 0.3, 2.0, 1e-4
    z = np.linspace(0, 4, 9)
    above, c, below = (decaying_front(z + dz, t, v, D, k) for dz in (-d, 0, d))
    rate = (decaying_front(z, t + d, v, D, k) - decaying_front(z, t - d, v, D, k)) / (2 * d)
    slope = (below - above) / (2 * d)
    assert_allclose(rate, D * (above - 2 * c + below) / d**2 - v * slope - k * c, atol=1e-6)
    assert v * c[0] - D * slope[0] == pytest.approx(v)
    assert_allclose(decaying_front(z[1:], 1e-3, v, D, k), 0, atol=1e-12)


def test_inflow_with_decay():
    assert decay_error(150, 480) < 0.005


@pytest.mark.parametrize(
    ("error", "counts", "order"),
    [
        pytest.param(lambda steps: decay_error(600, steps), (40, 80, 160), 1, id="step"),
        pytest.param(decay_error, (30, 60), 2, id="hybrid"),
        pytest.param(lambda cells: decay_error(cells, scheme="upwind"), (45, 90), 1, id="upwind"),
    ],
)
def test_errors_fall_at_the_stated_order(error, counts, order):
    assert_allclose(orders(error, *counts), order, atol=0.1)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # FiPy's own.
def test_a_strong_reaction_agrees_with_fipy():
    difference, reacted = verification.fipy_error(12, 12)
    assert difference < 0.01
    assert reacted > 0.5
