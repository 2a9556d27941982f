"""``report.html``: the summary and the figures of an estimate, in one file that needs no other."""

from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from nitro_drake.design import Gain
from nitro_drake.report.gain import describe_certificate
from nitro_drake.report.summary import Summary
from nitro_drake.report.verdict import METHODS
from nitro_drake.units import DAY

_SOIL_UNITS = {
    "velocity": ("cm/day", 100 * DAY),
    "dispersivity": ("cm", 100),
    "diffusivity": ("cm^2/day", 1e4 * DAY),
    "rate": ("1/day", DAY),
    "content": ("", 1),
}
"""By a word of the property's name: a unit that scenarios accept, and the value in it of 1 in SI."""


def write_page(folder: Path, summary: Summary, gain: Gain | None) -> None:
    templates = Environment(loader=PackageLoader(__package__, ""), autoescape=True, undefined=StrictUndefined)
    templates.filters["number"] = _number
    page = templates.get_template("report.html").render(
        summary,
        name=Path(summary["readings"]["file"]).name,
        score_table=score_table(summary),
        fitted=[_fitted(name, values) for name, values in summary["estimator"].get("fitted", {}).items()],
        certificate=describe_certificate(gain.certificate) if gain else [],
        figures={path.stem: b64encode(path.read_bytes()).decode() for path in folder.glob("*.png")},
    )
    (folder / "report.html").write_text(page, "utf-8", "replace")


def score_table(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The headings and the rows of the table of unseen sensors."""
    scores = summary["scores"] + [summary["pooled"]] * (len(summary["scores"]) > 1)
    rows = [
        [
            score["sensor"] + " (held out)" * score["held_out"],
            str(score["count"]),
            *(_number(score[method]) for method in METHODS),
            "–" if score["coverage"] is None else f"{100 * score['coverage']:.0f} %",
        ]
        for score in scores
    ]
    return ["sensor", "readings", "estimate", "open loop", "interpolation", "in 95 % band"], rows


def _fitted(name: str, values: Summary) -> list[str]:
    unit, factor = next(_SOIL_UNITS[word] for word in name.split("_") if word in _SOIL_UNITS)
    value, low, high = (_number(factor * values[key]) for key in ("value", "low", "high"))
    return [name, f"{value} {unit}", f"{low} to {high}"]


def _number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"
