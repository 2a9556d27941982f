"""The scenario file: its keys, their units, and the models that they describe."""

from nitro_drake.scenario.scenario import Scenario, load_scenario

__all__ = ["Scenario", "load_scenario"]
