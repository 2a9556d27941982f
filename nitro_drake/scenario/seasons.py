"""The keys for random seasons and for dosing."""

from nitro_drake.scenario.values import Section


class WeatherKeys(Section):
    pass


class ControllerKeys(Section):
    pass
