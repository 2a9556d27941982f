"""A saved gain serves its own model and no other."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._studies import design, refined, study
from nitro_drake import InputError, NitroDrakeWarning, load_scenario
from nitro_drake.design import Gain, design_observer
from nitro_drake.model import Crop


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    scenario, path = study(estimator={"kind": "thau"}), tmp_path_factory.mktemp("gain") / "gain.npz"
    design(scenario).save(path)
    return path, scenario.model()


def altered(path, folder, **changes):
    with np.load(path) as file:
        np.savez(
            folder / "altered.npz", **{name: changes.get(name, lambda v: v)(file[name]) for name in file}
        )
    return folder / "altered.npz"


@pytest.mark.parametrize(("kind", "cells"), [("thau", 7), ("raghavan-hedrick", 12), ("monotone", 7)])
def test_a_gain_loads_again(tmp_path, kind, cells):
    gain, path = design(scenario := refined(cells, kind)), tmp_path / "gain.npz"
    gain.save(path)
    again = Gain.load(path, scenario.model())
    with np.load(path) as file:
        assert np.array_equal(file["L"], gain.L)
        assert file["gamma"] == gain.certificate.gamma
    assert np.array_equal(again.L, gain.L)
    assert np.array_equal(again.bounds, gain.bounds)
    assert again.certificate.gamma_max == pytest.approx(gain.certificate.gamma_max, rel=0.03)
    assert replace(again.certificate, gamma_max=0) == replace(gain.certificate, gamma_max=0)


@pytest.mark.parametrize(
    "change",
    [
        lambda m: {"soil": replace(m.soil, velocity=1.001 * m.soil.velocity)},
        lambda m: {"soil": replace(m.soil, diffusivity=1.1 * m.soil.diffusivity)},
        lambda m: {"soil": replace(m.soil, lateral_velocity=-m.soil.lateral_velocity)},
        lambda m: {"sensors": m.sensors[::-1]},
        lambda m: {"sensors": m.sensors[:2]},
        lambda m: {"sensors": (replace(m.sensors[0], time_constant=2.0), *m.sensors[1:])},
        lambda m: {"reaction": replace(m.reaction, max_rate=2e-4)},
        lambda m: {"reaction": None},
        lambda m: {"crop": Crop(1e-6, 0.3, 0.01)},
    ],
)
def test_another_model_is_refused(saved, change):
    path, model = saved
    with pytest.raises(InputError, match="not certified for this model"):
        Gain.load(path, replace(model, **change(model)))


def test_other_inputs_and_starts_are_the_same_model(saved):
    path, model = saved
    assert Gain.load(path, replace(model, initial={}, surface=replace(model.surface, nitrate=1.0))).L.any()


def test_another_flux_is_accepted_within_the_certificate(scenarios, tmp_path):
    model = load_scenario(scenarios / "field-dose.yaml").model()
    design_observer(model, "thau").save(path := tmp_path / "gain.npz")
    wetter, flooded = (
        replace(model, surface=replace(model.surface, water_flux=k * model.surface.water_flux))
        for k in (2, 100)
    )
    assert Gain.load(path, wetter).certificate.covers(wetter.surface.water_flux)
    with pytest.raises(InputError, match="mm/day"):
        Gain.load(path, flooded)


def test_the_files_word_is_no_proof(saved, tmp_path):
    path, model = saved
    for changes in ({"L": lambda L: -L}, {"L": lambda L: 100 * L}, {"gamma": lambda gamma: 1.0}):
        with pytest.raises(InputError, match="altered"):
            Gain.load(altered(path, tmp_path, **changes), model)
    with pytest.warns(NitroDrakeWarning, match="below the model's bound"):
        Gain.load(altered(path, tmp_path, gamma=lambda gamma: gamma / 2), model)


def test_a_damaged_file_is_named(saved, tmp_path):
    path, model = saved
    for changes in ({"L": lambda L: L * np.nan}, {"L": np.ravel}, {"details": lambda _: "[]"}):
        with pytest.raises(InputError, match="not a gain file"):
            Gain.load(altered(path, tmp_path, **changes), model)
    with pytest.raises(InputError, match="Upgrade"):
        Gain.load(altered(path, tmp_path, format=lambda _: 2), model)
    for content in (b"", b"L,gamma", path.read_bytes()[:-200]):
        (tmp_path / "cut.npz").write_bytes(content)
        with pytest.raises(InputError, match="not a gain file"):
            Gain.load(tmp_path / "cut.npz", model)
    with pytest.raises(InputError, match="Cannot read"):
        Gain.load(tmp_path / "missing.npz", model)
