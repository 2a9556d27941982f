"""The two studies of Schmidt, Hempel and Streif, run again beside the open loop."""

from dataclasses import dataclass, replace

import numpy as np

from nitro_drake.design import Certificate, lipschitz_bound, observability
from nitro_drake.diagrams.recording import Progress, quietly, record
from nitro_drake.diagrams.twin import make_twin
from nitro_drake.model.arrays import Array
from nitro_drake.scenario import Scenario, load_scenario
from nitro_drake.scenario.scenario import BUILT_IN

MOL_PER_KGW = 1000.0
THRESHOLD = 1e-4
"""The error's norm, in mol/kgw, by which the paper times its observers."""
QUICK_GAMMA = 1e-4
"""A Lipschitz constant in 1/s that leaves the second study's observers room to be quick."""
KINDS = ("thau", "raghavan-hedrick")


@dataclass(frozen=True, eq=False)
class Study:
    """Error norms in mol/kgw, by observer and for the ``open loop``."""

    times: Array
    nitrate_errors: dict[str, Array]
    plotted_errors: dict[str, Array]
    """The norm that the paper plots: of the whole state in the first study, and of nitrate in the second."""
    certificates: dict[str, Certificate]
    largest_gain: dict[str, float]

    def settling_time(self, name: str) -> float | None:
        """From when the nitrate error stays under the threshold, or None if it is not there by the end."""
        above = np.flatnonzero(self.nitrate_errors[name] >= THRESHOLD)
        first = above[-1] + 1 if above.size else 0
        return float(self.times[first]) if first < self.times.size else None


@dataclass(frozen=True)
class Row:
    """One of the paper's figures or claims, beside ours."""

    what: str
    paper: str
    ours: str
    open_loop: str = ""


def run_studies(progress: Progress = quietly) -> dict[str, Study]:
    full, reduced = (load_scenario(BUILT_IN / f"paper-{name}.yaml") for name in ("full", "reduced"))
    scenarios = {"full": full, "reduced": reduced, "reduced_quick": _with(reduced, lipschitz=QUICK_GAMMA)}
    studies = {}
    for k, (name, scenario) in enumerate(scenarios.items()):
        progress("Running the studies", k / len(scenarios))
        studies[name] = _study(scenario)
    return studies


def _with(scenario: Scenario, **keys: object) -> Scenario:
    estimator = scenario.estimator.model_copy(update=keys)
    return replace(scenario, keys=scenario.keys.model_copy(update={"estimator": estimator}))


def _study(scenario: Scenario) -> Study:
    study = Study(scenario.output_times(), {}, {}, {}, {})
    for kind in KINDS:
        twin = make_twin(_with(scenario, kind=kind), open_loop=True)
        log = record(
            twin, ["nitrate", "state", "measurement", "state_estimate", "state_open_loop"], study.times
        )
        cells, truth = log["nitrate"].shape[1], np.hstack([log["state"], log["measurement"]])
        for name, port in ((kind, "state_estimate"), ("open loop", "state_open_loop")):
            error = (log[port][:, : truth.shape[1]] - truth) / MOL_PER_KGW
            study.nitrate_errors[name] = np.linalg.norm(error[:, :cells], axis=1)
            whole = np.linalg.norm(error, axis=1)
            study.plotted_errors[name] = (
                whole if scenario.keys.model == "full" else study.nitrate_errors[name]
            )
        gain = twin.GetSubsystemByName("estimator").gain
        study.certificates[kind], study.largest_gain[kind] = gain.certificate, float(abs(gain.L).max())
    return study


def compare_with_paper(studies: dict[str, Study]) -> list[Row]:
    scenario = load_scenario(BUILT_IN / "paper-full.yaml")
    model, keys, full = scenario.model(), scenario.estimator, studies["full"]
    assert keys.bounds and keys.operating_point
    box, point = keys.bounds.given(), keys.operating_point.given()
    one_species = replace(model, reaction=None)
    rows = [
        Row(
            "Study 1: γ by the paper's formula",
            "1.2e-05 /s",
            f"{lipschitz_bound(model, box, point, formula='paper'):.2e} /s",
        ),
        Row("Study 1: γ by the tight bound", "", f"{lipschitz_bound(model, box, point):.2e} /s"),
        Row("Study 1: (A − Ã, C)", "observable", _observable(model.A - model.coupling(point), model.C)),
        Row("Three sensors, one species", "observable", _observable(one_species.A, one_species.C)),
    ]
    for kind in KINDS:
        claimed = "1.7e-04 /s" if kind == "thau" else ""
        rows.append(Row(f"Study 1, {kind}: γ_max", claimed, f"{full.certificates[kind].gamma_max:.2e} /s"))
        rows.append(Row(f"Study 1, {kind}: largest gain", "", f"{full.largest_gain[kind]:.2g} /s"))
    for key, study in studies.items():
        for kind, claimed in zip(KINDS, ("95 s", "70 s"), strict=True):
            title = "Study 1" if key == "full" else f"Study 2 at γ = {study.certificates[kind].gamma:.0e} /s"
            ours, open_loop = (study.settling_time(name) for name in (kind, "open loop"))
            what = f"{title}, {kind}: nitrate error under 1e-4 mol/kgw"
            rows.append(Row(what, claimed * (key == "reduced"), _seconds(ours), _seconds(open_loop)))
    return rows


def _observable(A: object, C: object) -> str:
    found = observability(A, C)
    verdict = (
        "observable" if found.observable else "only detectable" if found.detectable else "not detectable"
    )
    return f"{verdict}"


def _seconds(time: float | None) -> str:
    return "not within the run" if time is None else f"{time:g} s"
