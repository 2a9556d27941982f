"""The statistical estimator: a Kalman filter and smoother that learn their noise. It needs no Drake."""

from nitro_drake.filtering.filter import Estimate, Filter
from nitro_drake.filtering.learning import Learned, learn
from nitro_drake.filtering.noise import Noise
from nitro_drake.filtering.smoothing import smooth

__all__ = ["Estimate", "Filter", "Learned", "Noise", "learn", "smooth"]
