import pytest


@pytest.fixture
def save(tmp_path):
    """Write lines into a file and return its path."""

    def save(*lines, end="\n"):
        path = tmp_path / "readings.csv"
        path.write_text("\n".join(lines) + end, encoding="utf-8")
        return path

    return save
