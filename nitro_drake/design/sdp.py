"""Semidefinite programs, stated once in NumPy and handed to Drake or cvxpy as numbers.

A program is a function, affine in a vector z, that gives a cost and the matrices that must be positive
semidefinite. Evaluating it at 0 and at each unit vector yields its coefficients without any symbolic algebra.
"""

import logging
import warnings
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from nitro_drake.errors import InputError, suggest
from nitro_drake.model.arrays import Array

Program: TypeAlias = Callable[[Array], tuple[float, Sequence[Array]]]

_LARGEST_INTERIOR_POINT_BLOCK = 30
"""Clarabel's work grows with the sixth power of a block's size, and SCS's with the third."""


def minimize(program: Program, size: int, solver: str) -> Array | None:
    """The solver's best z, or None. Solvers claim success falsely, so the caller checks what it gets."""
    costs, blocks = zip(*map(program, np.eye(size + 1, size, -1)), strict=True)
    cost = np.subtract(costs[1:], costs[0])
    pencils = [np.array(block) for block in zip(*blocks, strict=True)]
    for pencil in pencils:
        pencil[1:] -= pencil[0]
    large = max(pencil.shape[1] for pencil in pencils) > _LARGEST_INTERIOR_POINT_BLOCK
    library, _, name = solver.partition(":")
    z = _LIBRARIES[library](cost, pencils, name.upper() or ("SCS" if large else "CLARABEL"))
    return z if z is not None and np.isfinite(z).all() else None


def require_solver(solver: str) -> None:
    """Refuse anything but ``drake`` or ``cvxpy``, with or without one of its solvers after a colon."""
    library, _, name = solver.partition(":")
    if library not in _LIBRARIES:
        raise InputError(f"The solver {solver!r} is unknown. {suggest(library, _LIBRARIES)}")
    if name:
        known = ["CLARABEL", "SCS"]
        if library == "cvxpy":
            from cvxpy import installed_solvers

            known = installed_solvers()
        if name.upper() not in known:
            raise InputError(f"{library} has no solver {name!r} installed. {suggest(name, known)}")


def symmetric(entries: Array, order: int) -> Array:
    """The symmetric matrix with this lower triangle."""
    matrix = np.zeros((order, order))
    matrix[np.tri(order, dtype=bool)] = entries
    return matrix + np.tril(matrix, -1).T


def _drake(cost: Array, pencils: list[Array], name: str) -> Array | None:
    from pydrake.solvers import ClarabelSolver, MathematicalProgram, ScsSolver, SolutionResult

    program = MathematicalProgram()
    z = program.NewContinuousVariables(cost.size)
    program.AddLinearCost(cost, z)
    for pencil in pencils:
        used = pencil[1:].any(axis=(1, 2))
        program.AddLinearMatrixInequalityConstraint([pencil[0], *pencil[1:][used]], z[used])
    solver = ScsSolver() if name == "SCS" else ClarabelSolver()
    if name == "SCS":
        program.SetSolverOption(solver.solver_id(), "max_iters", 5000)
    log = logging.getLogger("drake")
    log.addFilter(hush := lambda record: record.levelno > logging.INFO)  # The certificate will judge.
    try:
        result = solver.Solve(program)
    finally:
        log.removeFilter(hush)
    return (
        None
        if result.get_solution_result() == SolutionResult.kInfeasibleConstraints
        else result.GetSolution(z)
    )


def _cvxpy(cost: Array, pencils: list[Array], name: str) -> Array | None:
    import cvxpy

    z = cvxpy.Variable(cost.size)
    constraints = [
        pencil[0] + (sparse.csc_array(pencil[1:].reshape(cost.size, -1).T) @ z).reshape(pencil[0].shape, "C")
        >> 0
        for pencil in pencils
    ]
    problem = cvxpy.Problem(cvxpy.Minimize(cost @ z), constraints)
    try:
        problem.get_problem_data(name)
    except cvxpy.SolverError:
        raise InputError(f"cvxpy's {name} cannot solve semidefinite programs. Use cvxpy:SCS.") from None
    with warnings.catch_warnings(action="ignore"):  # Of inaccuracy, which the certificate will judge.
        try:
            problem.solve(name)
        except cvxpy.SolverError:
            return None
    return z.value


_LIBRARIES = {"drake": _drake, "cvxpy": _cvxpy}
