from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from nitro_drake import load_scenario
from nitro_drake.design import design_observer, flows
from nitro_drake.design.problem import Problem
from nitro_drake.design.system import Proof
from tests.design.oracles import KINDS, best_gamma, closed_loop, random_model, seeds


@pytest.mark.parametrize(("kind", "ratio"), [("thau", 4), ("raghavan-hedrick", 4), ("monotone", 100)])
def test_a_field_is_covered_well_above_and_below_its_flux(scenarios, kind, ratio):
    model = load_scenario(scenarios / "field-dose.yaml").model()
    certificate, flux = design_observer(model, kind).certificate, model.surface.water_flux
    assert certificate.covers(flux / ratio)
    assert certificate.covers(flux * ratio)
    assert not any(map(certificate.covers, (0.0, -flux, 1000 * flux, None)))


@pytest.mark.filterwarnings("ignore:To hold γ")
@settings(max_examples=6)
@given(seeds, st.sampled_from(KINDS))
def test_gamma_holds_at_every_flux_that_is_claimed(seed, kind):
    model = replace(random_model(seed, 16), reaction=None)
    gain = design_observer(model, kind, lipschitz=1e-8)
    for flux in np.geomspace(*gain.certificate.flows, 5):
        assert best_gamma(closed_loop(model.dynamics.linear(flux), model.C, gain.L), kind) > 1e-8


@settings(max_examples=15)
@given(seeds, st.sampled_from([1.1, 3, 100]))
def test_the_bend_is_bounded_from_above(seed, ratio):
    problem, start = Problem(random_model(seed, 8), None, None), 1e-8
    first, last = (problem.matrix(flux).toarray() for flux in (start, ratio * start))
    strays = [
        linalg.norm(problem.matrix(start * (1 + s * (ratio - 1))).toarray() - first - s * (last - first), 2)
        for s in np.geomspace(0.003, 0.97, 10)
    ]
    assert max(strays) <= flows._bend(problem, start, ratio * start) + 1e-17


def test_a_bend_beyond_the_margin_ends_the_range():
    straight = random_model(0, 16)
    straight = replace(straight, soil=replace(straight.soil, diffusivity=0.0, lateral_velocity=0.0))
    bent = replace(straight, soil=replace(straight.soil, diffusivity=1e-9, dispersivity=0.1))
    thin = Proof("dense", 1e-16, lambda A: 1e-16)
    assert flows.covered_flows(Problem(straight, None, 1e-8), thin, 0.0) == (1e-8 / 128, 1e-8 * 128)
    assert flows.covered_flows(Problem(bent, None, 1e-8), thin, 0.0) == (1e-8, 1e-8)
