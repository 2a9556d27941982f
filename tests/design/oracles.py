"""Random soils, and the certificates' figures from their definitions alone."""

import numpy as np
from hypothesis import strategies as st
from scipy import linalg, sparse

from nitro_drake.model import Disturbance, Grid, Model, Monod, Sensor, Soil, Surface

KINDS = ("thau", "raghavan-hedrick")
DAY = 86400.0
BOX = {"nitrate": 10.0, "carbon": 0.3, "microbes": 0.3}
ROBOT = np.array([[0, 1, 0, 0], [-48.6, -1.25, 48.6, 0], [0, 0, 0, 1], [19.5, 0, -19.5, 0]]), np.eye(2, 4)
"""A flexible joint. (A − LC)e₄ = e₃ for every L, so no gain holds γ ≥ 1."""
seeds = st.integers(0, 2**32 - 1)


def random_model(seed, cells=40, *, rate=1e-8):
    """A column, slice or block of about so many cells: full, reduced or linear, with sensors of any order."""
    rng = np.random.default_rng(seed)
    axes, form = rng.integers(1, 4), rng.choice(["full", "reduced", "linear"])
    grid = Grid(
        tuple(rng.uniform(0.5, 1.5, axes)),
        (max(2, round(cells ** (1 / axes))),) * axes,
        rng.choice(["hybrid", "upwind"]),
    )
    soil = Soil(
        water_content=np.where(grid.centres[:, 0] < 0.3, *rng.uniform(0.15, 0.45, 2)),
        lateral_velocity=rng.choice([0, -1, 1]) * 2e-8,
        diffusivity=rng.choice([0, 1e-9]),
        dispersivity=rng.choice([0, 0.01, 0.1]),
        transverse_dispersivity=rng.choice([0, 0.01]),
        uptake_rate=0.0 if form == "full" else rng.choice([0, 1e-7]),
    )
    lags = [(0, 0), (60, 0), (3600, 600)]
    sensors = [
        Sensor(f"s{k}", tuple(rng.uniform(0, grid.size)), *lags[rng.integers(3)])
        for k in range(rng.integers(1, 5))
    ]
    return Model(
        grid,
        soil,
        Surface(5.0, boundary=rng.choice(["inflow", "concentration"]), water_flux=rng.uniform(2e-8, 1e-7)),
        {"nitrate": 1.0, "carbon": 0.2, "microbes": 0.2},
        tuple(sensors),
        Monod(rate, 4.5, 6.0, bool(rng.integers(2))) if form == "full" else None,
        Disturbance(1e-8, 1e-6) if form == "reduced" else None,
    )


def closed_loop(A, C, L):
    return sparse.csr_array(A).toarray() - L @ sparse.csr_array(C).toarray()


def best_gamma(F, kind):
    """No certificate for this F can claim more. For Raghavan-Hedrick, a sweep gives it from above."""
    poles = linalg.eigvals(F)
    if poles.real.max() >= 0:
        return 0.0
    if kind == "thau":
        return 1 / (2 * linalg.eigvalsh(linalg.solve_continuous_lyapunov(F.T, -np.eye(len(F))))[-1])
    slowest = poles[np.argsort(-poles.real)[:4]]
    sweep = np.geomspace(linalg.svdvals(F)[-1] / 10, abs(poles).max(), 1500 if len(F) < 10 else 12)
    return min(linalg.svdvals(1j * w * np.eye(len(F)) - F)[-1] for w in [0, *slowest.imag, *sweep])
