import contextlib
import copy
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from nitro_drake import InputError, load_scenario

BLOCK = "grid: {size: {depth: 1 m, x: 1 m, y: 1 m}, cells: {depth: %d, x: %d, y: %d}}\n"
REACTION = "reaction: {max_rate: 1 Hz, half_saturation: {nitrate: 1 mM, carbon: 1 mM}}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("soil:\n  velocty: 1 m/s", r"line 2: soil.velocty: unknown key. Did you mean 'velocity'\?"),
        ("soil: {velocity: 3}", "soil.velocity: 3 has no unit"),
        ("soil: {velocity: 3 cm}", "soil.velocity: 'cm' is not a unit of a velocity"),
        ("soil: {water_content: 0,3}", "with a point"),
        ("soil: {water_content: 30}", "soil.water_content.*at most 1, not 30"),
        ("soil: {uptake_rate: -1 1/day}", "soil.uptake_rate: -1 1/day is negative"),
        ("soil: {layers: [{bottom: 1 m}, {bottom: 50 cm}]}", "soil.layers: each bottom must lie deeper"),
        ("soil: {layers: [{velocity: 1 m/s}]}", r"soil.layers\[0\].bottom is missing"),
        ("soil: {velocity: [1 m/s, 2 m/s]}", r"soil.velocity has shape \(2,\), but the grid has \(4,\)"),
        ("soil: {velocity: {file: none.csv, unit: m/s}}", "soil.velocity: Cannot read .*none.csv"),
        ("soil: {velocity: {file: none.csv}}", "soil.velocity: .* have no unit"),
        ("soil: {}\nsurface: {water_flux: 1 mm/d}", "soil.water_content is missing"),
        ("soil: 5", "soil: expected keys such as"),
        ("initial: {nitrate: -1 mM}", "initial.nitrate: -1 mM is negative"),
        ("initial: {nitrate: 5 mg/L}", "initial.nitrate.*4.43.*'mg N/L' or 'mg NO3/L'"),
        ("initial: {nitrate: 1 mM, nitrate: 2 mM}", "initial.nitrate is given twice"),
        ("surface: {boundary: open}", "surface.boundary: it should be 'inflow' or 'concentration'"),
        ("surface: {nitrate: [1 mM, 2 mM]}", "surface.nitrate has shape"),
        ("surface: {nitrate: [{time: 0, value: 0}, {time: 1 d}]}", r"surface.nitrate\[1\].value is missing"),
        ("surface: {nitrate: [{time: 1 s, value: 0}, {time: 0, value: 0}]}", "surface.nitrate:.*must ascend"),
        ("surface: {doses: [{time: 2026-01-01, amount: 0}]}", r"doses\[0\].time:.*needs run.start"),
        ("surface: {doses: [{time: 1.2.2026, amount: 0}]}", "is not a date such as"),
        ("surface: {doses: [{time: -1 d, amount: 0}]}", r"doses\[0\].time: it lies before"),
        ("sensors: [{name: deep, depth: 2 m}]", "'deep' at depth 2 m is outside the grid"),
        ("sensors: [{name: a, depth: 1 m, x: 1 m}]", "'a' has depth, x, but the grid's axes are depth"),
        ("sensors: [{name: a, depth: 1 m, noise: 0.5}]", r"sensors\[0\].noise: 0.5 has no unit"),
        ("sensors: {name: a, depth: 1 m}", "sensors: it should be a list"),
        ("readings: {unit: ppm}", "readings.unit.*4.43"),
        ("readings: {timezone: Berlin}", "'Berlin' is not a time zone"),
        ("grid: {size: {depth: 1 m}, cells: {depth: 0}}", "grid.cells.depth: it should be greater than 0"),
        (
            "grid: {size: {depth: 1 m, x: 1 m}, cells: {depth: 3}}",
            "grid.size has depth, x and grid.cells has",
        ),
        ("format: 2", "format is 2"),
        (BLOCK % (10**5, 10**5, 10**5), "1,000,000,000,000,000 cells.*4,000,000. Lower grid.cells"),
        (BLOCK % (200, 100, 100) + REACTION, "6,000,000 states.*Lower grid.cells"),
        (BLOCK % (100, 100, 100) + "run: {duration: 1 yr, output_period: 1 h}", "70.1 GB.*run.output_period"),
        ("run: {duration: 1 yr, time_step: 1 ms}", "3.16e.10 steps.*Raise run.time_step"),
        ("run: {duration: 1e30 s, output_period: 1e-30 s}", "run.output_period"),
        ("soil: {diffusivity: 1e300 m^2/s}", "soil.diffusivity: .* is too large"),
        ("soil: {layers: [" + "{bottom: 1 m}, " * 201 + "]}", "soil.layers has more entries than the limit"),
    ],
    ids=lambda text: text[:40],
)
def test_a_wrong_key_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(9))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not a scenario"),
        (b"format: 1\ngrid:\n\tsize: 1", "line 3.*Use spaces"),
        (b"\x00\x01\xff" * 9, "not valid YAML|not a scenario"),
        (b"grid: {}", "format is missing"),
        (b"format: 1", "grid is missing"),
        (b"format: " + b"[" * 5000, "nested deeper"),
        (b"format: &loop [*loop]", "aliases written out"),
        (LAUGHS.encode(), "aliases written out"),
        (b"#" * 1_000_001, "larger than the limit"),
    ],
    ids=range(9),
)
def test_a_file_that_is_no_scenario(tmp_path, content, message):
    (path := tmp_path / "scenario.yaml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_scenario(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\n2\nn/a\n4", "line 3: each cell must hold a bare number"),
        ("1,2\n3\n", "line 2 has 1 numbers, and line 1 has 2"),
        ("1,,2\n3,4,5\n", "line 1: each cell"),
        ("1\n2\nnan\n4", "position 3 is missing or negative"),
        ("#DIV/0!,1,2\n3,4,5\n", "line 1: each cell"),
        ("depth\n", "holds no numbers"),
        (np.array([1j] * 4), "not an array of real numbers"),
        (np.array([{}] * 4), "not an array of real numbers"),
    ],
)
def test_a_wrong_array_file(load, tmp_path, content, message):
    with (tmp_path / "array").open("wb") as file:
        file.write(content.encode()) if isinstance(content, str) else np.save(file, content)
    with pytest.raises(InputError, match=f"initial.nitrate: .*{message}"):
        load("initial: {nitrate: {file: array, unit: mM}}")


RICH = yaml.safe_load((Path(__file__).parent / "rich.yaml").read_text())
ODD = [
    None,
    "",
    "x",
    -1,
    0,
    1,
    10**30,
    "1e308 m",
    "1e-320 s",
    "nan",
    True,
    [],
    [[]],
    [None],
    [0, [0]],
    [{}],
    {},
]


@settings(max_examples=30)
@given(st.randoms(use_true_random=False))
def test_any_value_in_any_place_loads_or_is_refused(tmp_path_factory, random):
    part = keys = copy.deepcopy(RICH)
    while True:
        name = random.choice(list(part) if isinstance(part, dict) else range(len(part)))
        if not isinstance(part[name], dict | list) or random.random() < 0.2:
            break
        part = part[name]
    part[name] = random.choice(ODD)
    (path := tmp_path_factory.getbasetemp() / "odd.yaml").write_text(yaml.safe_dump(keys))
    with contextlib.suppress(InputError):
        assert np.isfinite(load_scenario(path).model().initial_state).all()
