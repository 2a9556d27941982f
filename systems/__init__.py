"""The Drake blocks. All ports are in SI: m, s and mol/m³ of pore water."""

from nitro_drake.systems.kalman_filter import KalmanFilter

from nitro_drake.systems.disturbance_generator import DisturbanceGenerator
from nitro_drake.systems.estimator import Estimator, OpenLoop
from nitro_drake.systems.observers import MonotoneObserver, RaghavanHedrickObserver, ThauObserver
from nitro_drake.systems.replay import Replay
from nitro_drake.systems.sensor_network import SensorNetwork
from nitro_drake.systems.soil_plant import SoilPlant

__all__ = [
    "DisturbanceGenerator",
    "Estimator",
    "KalmanFilter",
    "MonotoneObserver",
    "OpenLoop",
    "RaghavanHedrickObserver",
    "Replay",
    "SensorNetwork",
    "SoilPlant",
    "ThauObserver",
]
