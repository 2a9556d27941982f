"""Our blocks wired together, and the means to run what is wired."""

from nitro_drake.diagrams.comparison import compare
from nitro_drake.diagrams.controllers import make_controller
from nitro_drake.diagrams.estimators import make_estimator
from nitro_drake.diagrams.recording import record
from nitro_drake.diagrams.replay import make_replay
from nitro_drake.diagrams.twin import make_twin

__all__ = ["compare", "make_controller", "make_estimator", "make_replay", "make_twin", "record"]
