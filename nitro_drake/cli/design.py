from pathlib import Path

from nitro_drake.cli.job import OutFolder, ScenarioFile, running


def design(scenario_file: ScenarioFile, out: OutFolder = Path("out/design")) -> None:
    """Design the observer's gain, and certify that its error converges."""
    from nitro_drake.diagrams.estimators import scenario_gain
    from nitro_drake.files import staged
    from nitro_drake.report.gain import describe_certificate, write_gain
    from nitro_drake.scenario import load_scenario

    with running() as job:
        scenario = load_scenario(scenario_file)
        model = scenario.estimator_model()
        job.progress("Designing the gain", None)
        gain = scenario_gain(scenario, model, reuse=False)
        with staged(out, keep=scenario.files) as folder:
            write_gain(folder, scenario, model, gain, job.warnings)

    print(*describe_certificate(gain.certificate), sep="\n")
    print(f"The gain is {out / 'gain.npz'}. To use it again, name that file in estimator.gain.")
