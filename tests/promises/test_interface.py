"""The public names, signatures, ports and flags. After adding to them, run this to write interface.txt."""

import dataclasses
import importlib
import inspect
import re
from functools import cached_property
from pathlib import Path

import typer

from nitro_drake import load_scenario
from nitro_drake.cli import app
from nitro_drake.diagrams import make_estimator, make_replay, make_twin
from nitro_drake.readings import Readings

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
PACKAGES = ("units", "model", "design", "filtering", "dosing", "readings", "systems", "diagrams")
MODULES = ["nitro_drake", *(f"nitro_drake.{name}" for name in PACKAGES)]
REFERENCE = (ROOT / "docs/api.md").read_text("utf-8")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def members(name, cls):
    """Those that the reference lists in the class's row. The others serve the package itself."""
    (row,) = re.findall(rf"^\| `{name}[`(].*$", REFERENCE, re.MULTILINE)
    fields = {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    for member in re.findall(r"`\.(\w+)", row):
        value = None if member in fields else inspect.getattr_static(cls, member, None)
        is_method = inspect.isroutine(value) and not isinstance(value, cached_property)
        assert member in fields or value is not None or f"self.{member}" in source_of(cls), f"{name}.{member}"
        yield member + (signature(getattr(cls, member)) if is_method else "")


def source_of(cls):
    modules = {inspect.getmodule(base) for base in cls.__mro__ if base.__module__.startswith("nitro_drake")}
    return "".join(map(inspect.getsource, modules))


def names():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            yield path + (f" is a {value.__base__.__name__}" if is_error else signature(value))
            yield from (f"{path}.{member}" for member in members(name, value))


def ports():
    diagrams = {}
    for name in ("paper-full", "paper-reduced"):
        diagrams[name] = make_twin(
            load_scenario(ROOT / f"tests/scenarios/{name}.yaml"), open_loop=True, budget=True
        )
    diagrams["dosing"] = make_twin(load_scenario(ROOT / "examples/dosing/scenario.yaml"))
    lysimeter = load_scenario(ROOT / "tests/scenarios/lysimeter.yaml")
    sensors = [sensor.name for sensor in lysimeter.model().sensors]
    diagrams["lysimeter"] = make_replay(make_estimator(lysimeter), Readings(sensors, [0.0], [[1.0] * 5]))
    for name, diagram in diagrams.items():
        ours = [
            system for system in diagram.GetSystems() if type(system).__module__.startswith("nitro_drake")
        ]
        for system in (diagram, *ours):
            inputs = map(system.get_input_port, range(system.num_input_ports()))
            outputs = map(system.get_output_port, range(system.num_output_ports()))
            listed = [" ".join(f"{p.get_name()}[{p.size()}]" for p in side) for side in (inputs, outputs)]
            yield f"{name} {system.get_name()}: {listed[0]} -> {listed[1]}"


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        words = ["/".join(p.opts + p.secondary_opts) + "!" * p.required for p in command.params]
        yield f"nitro-drake {name} {' '.join(words)}"


def interface():
    return "\n".join([*names(), *ports(), *flags()]) + "\n"


def test_the_interface_is_the_promised_one():
    assert interface().splitlines() == (HERE / "interface.txt").read_text("utf-8").splitlines()


if __name__ == "__main__":
    (HERE / "interface.txt").write_text(interface(), "utf-8")
