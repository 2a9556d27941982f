"""A model of a reacting slice, solved by FiPy from the same numbers."""

from collections.abc import Callable

import numpy as np

from nitro_drake.model import Model


def fipy_stepper(model: Model, step: float) -> Callable[[], np.ndarray]:
    """A function that takes one step, and returns the (species, cells) concentrations in our order."""
    import fipy

    (rows, columns), (height, width) = model.grid.cells, model.grid.spacing
    soil, monod = model.soil.on(model.grid), model.reaction
    # FiPy's first axis runs fastest, so that is our depth.
    mesh = fipy.PeriodicGrid2DTopBottom(nx=rows, ny=columns, dx=height, dy=width)
    n, c, m = species = [fipy.CellVariable(mesh, value=model.initial[s]) for s in model.species]
    flow = fipy.CellVariable(mesh, rank=1, value=np.array([soil.velocity, soil.lateral_velocity])).faceValue
    carried = (
        fipy.UpwindConvectionTerm if model.grid.scheme == "upwind" else fipy.CentralDifferenceConvectionTerm
    )
    transport = fipy.DiffusionTerm(soil.diffusivity[0]) - carried(flow)
    per_product = monod.max_rate / (monod.nitrate_half_saturation + n) / (monod.carbon_half_saturation + c)
    rate, equations = fipy.CellVariable(mesh), []
    for name in model.species:
        # FiPy's boundaries are closed, but for what these terms let in at the top and out at the bottom.
        entering, leaving = np.zeros((2, mesh.numberOfCells))
        entering[::rows] = soil.velocity[::rows] / height * getattr(model.surface, name)
        leaving[rows - 1 :: rows] = soil.velocity[rows - 1 :: rows] / height
        if model.surface.boundary == "concentration":  # As the paper has it, one spacing above.
            entering[::rows] += soil.diffusivity[0] / height**2 * getattr(model.surface, name)
            leaving[::rows] += soil.diffusivity[0] / height**2
        # FiPy's convection is ∇·(v c), and ours v·∇c.
        sink = fipy.ImplicitSourceTerm(fipy.CellVariable(mesh, value=leaving - flow.divergence.value))
        source = fipy.CellVariable(mesh, value=entering) - rate
        equations.append(fipy.TransientTerm() == transport - sink + source)
    solver = fipy.LinearLUSolver(tolerance=1e-12)

    def advance() -> np.ndarray:
        rate.setValue((per_product * n * c * m).value)
        for variable, equation in zip(species, equations, strict=True):
            equation.solve(variable, solver, dt=step)
        return np.array([variable.value for variable in species])

    return advance
