"""Draw the manual's two pictures again, from the starter season. Needs Graphviz."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from nitro_drake import load_scenario
from nitro_drake.diagrams import make_twin

HERE = Path(__file__).parent


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenario, readings = folder / "scenario.yaml", folder / "readings.csv"
        subprocess.run(["nitro-drake", "init", folder], check=True)
        options = "--hold-out", "d60", "--no-leave-one-out", "--out", folder
        subprocess.run(["nitro-drake", "estimate", scenario, readings, *options], check=True)
        shutil.copy(folder / "sensors.png", HERE)
        graph = re.sub(r"nitro_drake[\w.]*\.", "", make_twin(load_scenario(scenario)).GetGraphvizString())
    subprocess.run(["dot", "-Tsvg", "-o", HERE / "twin.svg"], input=graph, text=True, check=True)


if __name__ == "__main__":
    main()
