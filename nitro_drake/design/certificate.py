"""What has been proved about a gain, and under which assumptions."""

import math
from bisect import bisect_left
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from nitro_drake.design import monotone
from nitro_drake.design.lipschitz import REACTANTS
from nitro_drake.design.problem import Problem
from nitro_drake.design.search import prover
from nitro_drake.design.system import Proof
from nitro_drake.model.arrays import Array

ASSUMPTIONS = ("Readings are continuous and complete.", "The model and its inputs are the plant's.")

_WIDENINGS = (1.01, 1.02, 1.05, 1.1, 1.2, 1.35, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000)


@dataclass(frozen=True)
class Certificate:
    """The observer's error tends to 0 from any start, for any nonlinearity with a constant below ``gamma_max``.

    Attributes:
        gamma: The Lipschitz constant that the model needs, in 1/s. ``monotone`` needs none, and has 0.
        gamma_max: In 1/s. It is infinite for ``monotone``, which holds at any rate of reaction.
        route: How the proof was checked: ``dense``, ``low-rank`` or ``diagonal``.
        flows: The water fluxes in m/s between which it holds, however they vary. None for the soil's own
            velocities.
    """

    kind: str
    gamma: float
    gamma_max: float
    route: str
    flows: tuple[float, float] | None = None
    assumptions: tuple[str, ...] = ASSUMPTIONS

    @property
    def margin(self) -> float:
        """What is left for disturbances, in 1/s."""
        return self.gamma_max - self.gamma

    def covers(self, other: "Certificate") -> bool:
        """Whether it holds for all the flows that the other names."""
        if not (self.flows and other.flows):
            return not other.flows
        return self.flows[0] <= other.flows[0] and other.flows[1] <= self.flows[1]

    def summary(self) -> dict[str, Any]:
        """For JSON, with None in place of infinity."""
        summary = asdict(self) | {
            "flows": self.flows and list(self.flows),
            "assumptions": list(self.assumptions),
        }
        finite = math.isfinite(self.gamma_max)
        return summary | {key: getattr(self, key) if finite else None for key in ("gamma_max", "margin")}

    @classmethod
    def from_summary(cls, summary: dict[str, Any]) -> "Certificate":
        flows = None
        if summary["flows"] is not None:
            low, high = map(float, summary["flows"])
            flows = low, high
        gamma_max = math.inf if summary["gamma_max"] is None else float(summary["gamma_max"])
        assumptions = tuple(map(str, summary["assumptions"]))
        return cls(
            summary["kind"], float(summary["gamma"]), gamma_max, str(summary["route"]), flows, assumptions
        )


def certify_model(
    problem: Problem, L: Array, kind: str, gamma: float, bounds: Array | None, proof: Proof | None = None
) -> Certificate:
    """The certificate of a gain for a model, from a proof that is made here unless one is given."""
    if L[~problem.kept].any():
        proof = Proof("none", 0.0)
    elif proof is None:
        proof = (
            monotone.prove(problem, L)
            if kind == "monotone"
            else prover(problem.system, L[problem.kept], kind)(1)
        )

    assumptions = list(ASSUMPTIONS)
    if bounds is not None:
        box = ", ".join(f"{species} {value:g}" for species, value in zip(REACTANTS, bounds, strict=True))
        assumptions.append(f"The plant stays within the bounds: {box} mol/m³.")
    elif problem.model.reaction and kind != "monotone":
        assumptions.append(f"The reaction's Lipschitz constant is at most {gamma:.3g} 1/s, as given.")
    if not problem.kept.all():
        assumptions.append("Disturbance states that do not decay start exact.")
    flows = _flows(problem, proof, gamma)
    return Certificate(kind, gamma, proof.gamma_max, proof.route, flows, tuple(assumptions))


def _flows(problem: Problem, proof: Proof, gamma: float) -> tuple[float, float] | None:
    """The inequalities are convex in A. So where A is affine in the flux, a proof at both ends covers all."""
    if (typical := problem.water_flux) is None:
        return None
    here = problem.system.A

    def fails(flux: float) -> bool:
        there = problem.matrix(flux)
        tolerance = 1e-10 * abs(there.diagonal() - here.diagonal()).max()
        for share in (0.1, 0.5):
            between = problem.matrix(typical + share * (flux - typical))
            if abs(between - here - share * (there - here)).max() > tolerance:
                return True
        return proof.gamma_max_at(there) <= gamma

    def reach(power: int) -> float:
        fluxes = [typical, *(typical * np.power(_WIDENINGS, power)).tolist()]
        return fluxes[bisect_left(fluxes, True, lo=1, key=fails) - 1]

    low, high = sorted((reach(-1), reach(1)))
    return low, high
