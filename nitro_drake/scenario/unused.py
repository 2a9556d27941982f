"""Keys that are valid but change nothing, which a user should hear of before trusting a result."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nitro_drake.model import Grid, Model, Series
from nitro_drake.model.transport import Transport
from nitro_drake.scenario.document import Key
from nitro_drake.scenario.schema import DisturbanceKeys, EstimatorKeys, ScenarioKeys, SoilKeys
from nitro_drake.scenario.seasons import unused_season_keys

Findings = Iterator[tuple[Key, str]]
"""Each key with the rest of a sentence about it."""

_DESIGN_KEYS = {"response_time", "correlation_length", "solver"}
_MONOTONE_KEYS = _DESIGN_KEYS | {"bounds", "gain", "timeout"}
_LIPSCHITZ_KEYS = _MONOTONE_KEYS | {"lipschitz", "operating_point"}
_KEYS_OF_KIND = {
    "thau": _LIPSCHITZ_KEYS,
    "raghavan-hedrick": _LIPSCHITZ_KEYS,
    "monotone": _MONOTONE_KEYS,
    "kalman": {"fit", "noise", "smooth"},
    "open-loop": set(),
}


def unused_keys(keys: ScenarioKeys, plant: Model, believed: Model) -> Findings:
    estimator = keys.estimator or EstimatorKeys()
    yield from _soil(("soil",), keys.soil, plant)
    yield from _soil(("estimator", "soil"), estimator.soil, believed)
    yield from _layers(("disturbance",), keys.disturbance, plant.grid)
    yield from _species((), keys, [plant, believed], keys)
    yield from _species(("estimator",), estimator, [believed], None)
    yield from _estimator(estimator, believed)
    yield from _sensors(keys, plant)
    yield from _times(keys)
    yield from unused_season_keys(keys)
    if keys.disturbance.given() and not (plant.disturbance or believed.disturbance):
        yield ("disturbance",), _no_effect("it needs a reaction and 'model: reduced'")
    if keys.crop and keys.crop.root_depth > plant.grid.size[0]:
        yield ("crop", "root_depth"), _no_effect("the roots end at the grid's bottom", "past that")
    if _is_level(plant) and estimator.kind in (("open-loop",) if keys.estimator else ("kalman",)):
        for prefix, part in [
            (("soil",), keys.soil),
            *((("soil", "layers", k), p) for k, p in enumerate(keys.soil.layers)),
        ]:
            for name in part.given():
                if name.startswith(("lateral", "transverse")) and len(plant.grid.axes) > 1:
                    yield (
                        (*prefix, name),
                        _no_effect("nothing varies across the field", "on sideways transport"),
                    )


def _no_effect(reason: str, where: str = "") -> str:
    return f"has no effect{where and ' '}{where}: {reason}."


def _soil(prefix: Key, keys: SoilKeys, model: Model) -> Findings:
    yield from _layers(prefix, keys, model.grid)
    flux, index = model.dynamics.typical_flux, model.grid.layer_index([layer.bottom for layer in keys.layers])
    soil, axes = model.dynamics.soil.soil, model.grid.axes
    parts = [
        (prefix, keys, index >= 0),
        *(((*prefix, "layers", k), p, index == k) for k, p in enumerate(keys.layers)),
    ]
    for key, part, cells in parts:
        for name, value in part.given().items():
            if name == "velocity" and flux is not None:
                yield (*key, name), _no_effect("surface.water_flux replaces it")
            elif (
                axis := {"lateral_velocity": "x", "lateral_velocity_y": "y"}.get(name, "depth")
            ) not in axes:
                yield (*key, name), _no_effect(f"the grid has no {axis}")
            elif name == "transverse_dispersivity" and len(axes) == 1:
                yield (*key, name), _no_effect("a column has no sides")
            elif name.endswith(("dispersivity", "diffusivity")) and np.any(value) and _is_small(model):
                more = replace(soil, **{name: getattr(soil, name) * np.where(cells, 1.001, 1)})
                changed = Transport(model.grid, more, model.surface.boundary, flux).matrix
                if not (changed != model.dynamics.soil.transport(flux).matrix).nnz and _is_steady(model):
                    reason = "the water stands, or the cells' own dispersion is larger. Raise grid.cells"
                    yield (*key, name), _no_effect(reason)


def _layers(prefix: Key, keys: SoilKeys | DisturbanceKeys, grid: Grid) -> Findings:
    index = grid.layer_index([layer.bottom for layer in keys.layers])[: grid.cells[0]]
    for k, layer in enumerate(keys.layers):
        actual = (index <= k).sum() * grid.spacing[0]
        if k not in index:
            yield (*prefix, "layers", k), _no_effect("it holds no cell's centre")
        elif not np.isclose(actual, layer.bottom):
            reason = f"layers end where cells do, this one at {actual:g} m"
            yield (*prefix, "layers", k, "bottom"), _no_effect(reason, "within a cell")
    for name in keys.given():
        if name != "layers" and all(
            k < len(keys.layers) and name in keys.layers[k].given() for k in set(index)
        ):
            yield (*prefix, name), _no_effect("the layers override it at every depth")


def _species(
    prefix: Key, keys: ScenarioKeys | EstimatorKeys, models: list[Model], plant: ScenarioKeys | None
) -> Findings:
    tracked = {species for model in models for species in model.species}
    in_product = plant and any(m.disturbance for m in models) and plant.disturbance.initial_product is None
    for species in keys.initial.given().keys() - tracked:
        if not in_product or species == "nitrite":
            yield (*prefix, "initial", species), _no_effect(f"the model has no {species}")
    for species in keys.surface.given().keys() & {"nitrate", "carbon", "microbes"}:
        if species not in tracked:
            yield (*prefix, "surface", species), _no_effect(f"the model has no {species}")
        elif np.any(Series.of(getattr(keys.surface, species)).values) and all(map(_is_sealed, models)):
            yield (*prefix, "surface", species), _no_effect("no water enters to carry it in")
    if plant and plant.reaction and all(map(_cannot_react, models)):
        yield ("reaction",), _no_effect("there is no carbon, or there are no microbes")


def _estimator(keys: EstimatorKeys, model: Model) -> Findings:
    for name in keys.given().keys() - {"kind", "model", "initial", "soil", "surface"}:
        if name not in _KEYS_OF_KIND[keys.kind]:
            yield ("estimator", name), _no_effect(f"'kind: {keys.kind}' does not use it")
        elif name in ("bounds", "operating_point") and not model.reaction:
            yield ("estimator", name), _no_effect("the estimator's model has no reaction")
        elif name in _DESIGN_KEYS and keys.gain:
            yield ("estimator", name), _no_effect("the gain comes from estimator.gain")


def _sensors(keys: ScenarioKeys, model: Model) -> Findings:
    for k, sensor in enumerate(model.sensors):
        for axis, value, centres in zip(
            model.grid.axes, sensor.position, model.grid.coordinates, strict=True
        ):
            if not np.isclose(value, nearest := np.clip(value, centres[0], centres[-1])):
                reason = f"the sensor reads the cell at {nearest:g} m"
                yield ("sensors", k, axis), _no_effect(reason, "past the outermost centre")
        if 0 < sensor.sample_period < keys.run.time_step:
            yield ("sensors", k, "sample_period"), _no_effect("it is shorter than run.time_step")


def _times(keys: ScenarioKeys) -> Findings:
    for k, dose in enumerate(keys.surface.doses):
        if keys.run.duration and dose.time >= keys.run.duration:
            yield ("surface", "doses", k), _no_effect("the run ends before it")
    draws = any(sensor.noise or sensor.dropout for sensor in keys.sensors) or keys.weather
    if "seed" in keys.run.given() and not draws:
        yield ("run", "seed"), _no_effect("no sensor has noise or dropouts", "on the readings")


def _is_small(model: Model) -> bool:
    """Whether trying a value out costs no time to speak of."""
    return model.grid.n_cells <= 100_000


def _is_steady(model: Model) -> bool:
    flux = model.dynamics.water_flux
    return flux is None or flux.values.all() or not np.any(model.soil.diffusivity)


def _is_sealed(model: Model) -> bool:
    return not model.dynamics.soil.transport(model.dynamics.typical_flux).inlet.any()


def _cannot_react(model: Model) -> bool:
    if model.disturbance:
        return not np.any(model.disturbance.rate)
    return any(
        not (np.any(model.initial.get(s, 0)) or Series.of(getattr(model.surface, s)).values.any())
        for s in ("carbon", "microbes")
    )


def _is_level(model: Model) -> bool:
    """Whether all columns of the grid are alike, and stay so."""
    dynamics, inputs = model.dynamics, [getattr(model.surface, s) for s in ("nitrate", "carbon", "microbes")]
    fields = [*vars(dynamics.soil.soil).values(), *dynamics.split(dynamics.initial)[0]]
    across = [np.reshape(field, (-1, model.grid.cells[0])).T for field in fields] + [dynamics.dose_amounts]
    across += [Series.of(s).values.reshape(Series.of(s).times.size, -1) for s in inputs]
    return not any(np.ptp(values, axis=1).any() for values in across)
