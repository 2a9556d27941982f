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
    for variable, name in zip(species, model.species, strict=True):
        held = np.zeros(mesh.numberOfFaces)
        held[mesh.facesLeft.value] = getattr(model.surface, name)
        variable.constrain(fipy.FaceVariable(mesh, value=held), mesh.facesLeft)
        variable.faceGrad.constrain([[0.0], [0.0]], mesh.facesRight)
    flow = fipy.CellVariable(mesh, rank=1, value=np.array([soil.velocity, soil.lateral_velocity])).faceValue
    carried = (
        fipy.UpwindConvectionTerm if model.grid.scheme == "upwind" else fipy.CentralDifferenceConvectionTerm
    )
    transport = fipy.DiffusionTerm(soil.diffusivity[0]) - carried(flow)
    if np.ptp(soil.velocity):  # FiPy's term is ∇·(v c), and ours v·∇c.
        transport += fipy.ImplicitSourceTerm(fipy.CellVariable(mesh, value=flow.divergence.value))
    per_product = monod.max_rate / (monod.nitrate_half_saturation + n) / (monod.carbon_half_saturation + c)
    rate = fipy.CellVariable(mesh)
    equations = [fipy.TransientTerm() == transport - rate for _ in species]
    solver = fipy.LinearLUSolver(tolerance=1e-12)

    def advance() -> np.ndarray:
        rate.setValue((per_product * n * c * m).value)
        for variable, equation in zip(species, equations, strict=True):
            equation.solve(variable, solver, dt=step)
        return np.array([variable.value for variable in species])

    return advance
