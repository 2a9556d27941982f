import pytest
import yaml

from nitro_drake import load_scenario

COLUMN = """
format: 1
grid: {size: {depth: 1 m}, cells: {depth: 4}}
soil: {water_content: 0.3}
run: {duration: 10 day, time_step: 1 day}
"""


@pytest.fixture
def load(tmp_path):
    """Loads a plain column, with the sections in the given YAML in place of its own."""

    def load(text=""):
        own = yaml.safe_load(text) or {}
        rest = [line for line in COLUMN.split("\n") if line.partition(":")[0] not in own]
        (path := tmp_path / "scenario.yaml").write_text("\n".join([text, *rest]), encoding="utf-8")
        return load_scenario(path)

    return load
