"""The ports that every estimator has, and the estimator that uses no sensor."""

from nitro_drake.model import Model
from nitro_drake.model.arrays import Array
from nitro_drake.systems.block import convertible
from nitro_drake.systems.soil_block import SoilBlock


class Estimator(SoilBlock):
    """Any estimator can take another's place in a diagram.

    ::

        surface_nitrate →┌───────────┐
            measurement →│           │→ nitrate
             water_flux →│ Estimator │→ state
             fertilizer →└───────────┘

    ``measurement`` is NaN where there is no fresh reading. Any other input that is unconnected takes the
    model's own value. ``state`` is the estimate of the model's whole state, and may be negative; ``nitrate``
    never is. No input passes through to either within an instant.
    """

    def __init__(self, model: Model, time_step: float) -> None:
        super().__init__(model, time_step, {"measurement": len(model.sensors)})

    def _declare_estimate(self) -> None:
        """Declare the outputs of an estimator whose state starts with the model's."""
        self._declare_output("nitrate", self.model.grid.n_cells, self._nitrate)
        self._declare_output("state", self.model.n_states, lambda time, state: state[: self.model.n_states])


@convertible
class OpenLoop(Estimator):
    """The model alone, which ignores ``measurement``: the baseline that any estimator has to beat."""

    def __init__(self, model: Model, time_step: float = 0.0) -> None:
        super().__init__(model, time_step)
        del self._ports["measurement"]
        self._declare_state(model.initial_state, self._advance)
        self._declare_estimate()

    def _advance(self, time: float, state: Array, **ports: Array) -> Array:
        dynamics, inputs = self.model.dynamics, self._forcing(time, **ports)
        if self._time_step:
            return dynamics.step(state, inputs, self._time_step)
        return dynamics.derivative(state, inputs)
