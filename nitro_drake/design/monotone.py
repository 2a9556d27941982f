"""The monotone certificate."""

from nitro_drake.design.problem import Problem
from nitro_drake.design.system import Proof
from nitro_drake.model.arrays import Array


def design(problem: Problem, response_time: float, length: float | None, solver: str) -> tuple[Array, Proof]:
    raise NotImplementedError


def prove(problem: Problem, L: Array) -> Proof:
    raise NotImplementedError
