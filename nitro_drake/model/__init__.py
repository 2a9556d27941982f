"""The equations of soil, reaction and sensors, in NumPy and SciPy alone."""

from nitro_drake.model.forcing import Crop, Dose, Series, Surface
from nitro_drake.model.grid import Grid
from nitro_drake.model.model import Model
from nitro_drake.model.reaction import Disturbance, Monod
from nitro_drake.model.sensors import Sensor
from nitro_drake.model.transport import Soil

__all__ = ["Crop", "Disturbance", "Dose", "Grid", "Model", "Monod", "Sensor", "Series", "Soil", "Surface"]
