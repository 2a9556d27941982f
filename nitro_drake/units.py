"""Quantities as people write them, turned into SI with nitrogen counted in moles."""

from __future__ import annotations

import math
import re
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from nitro_drake.errors import InputError

if TYPE_CHECKING:
    import pint

_GRAMS_PER_MOLE = {"N": 14.0067, "NO3": 62.0049, "C": 12.011}
MG_N_PER_L = 1 / _GRAMS_PER_MOLE["N"]
"""1 mg N/L in mol/m³."""
KG_N_PER_HA = 0.1 / _GRAMS_PER_MOLE["N"]
"""1 kg N/ha in mol/m²."""
DAY = 86400.0


class Dimension(NamedTuple):
    name: str
    si: str
    example: str


LENGTH = Dimension("a length", "m", "cm")
TIME = Dimension("a time", "s", "day")
RATE = Dimension("a rate", "1/s", "1/day")
VELOCITY = Dimension("a velocity", "m/s", "mm/day")
DIFFUSIVITY = Dimension("a diffusivity", "m^2/s", "cm^2/day")
CONCENTRATION = Dimension("a concentration", "mol/m^3", "mg N/L")
CONCENTRATION_RATE = Dimension("a concentration per time", "mol/m^3/s", "mg N/L/day")
CONCENTRATION_CUBED = Dimension("a product of three concentrations", "(mol/m^3)^3", "(mol/kgw)^3")
AMOUNT = Dimension("nitrogen per area", "mol/m^2", "kg N/ha")
AMOUNT_RATE = Dimension("nitrogen per area and time", "mol/m^2/s", "kg N/ha/day")
FRACTION = Dimension("a fraction", "dimensionless", "%")

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d.,])\s*(.*?)\s*", re.DOTALL)
_SPELLING = str.maketrans({"₃": "3", "⁻": "-", "−": "-", "¹": "1", "²": "2", "³": "3", "μ": "u", "µ": "u"})
_SUBSTANCE = r"(NO3-?[-_ ]?N|N-NO3|NO3(?:-(?!\d))?|N|C)(?!\w)"
_MASS_OF = re.compile(rf"\b([kmu]?g)[- ]?{_SUBSTANCE}")
_MASS_THEN_SUBSTANCE = re.compile(rf"\b([kmu]?g)(\s*/\s*\w+)\s+(?:as\s+)?{_SUBSTANCE}")
# Exponents are single digits, so that no text can ask the unit parser for a huge power.
_UNIT = re.compile(r"(?:1(?=\s*/)|[A-Za-z_%/()\s·]|gNO3|\*(?!\*)|(?<=[A-Za-z)])\^-?\d(?![\d^]))*")


def parse_quantity(text: object, dimension: Dimension) -> float:
    """The SI value of text such as ``"4 mm/day"``."""
    match = _NUMBER.fullmatch(str(text).replace("−", "-"))
    if not match:
        raise InputError(
            f"{text!r} is not {dimension.name}. Write a number, with a decimal point if any, and its unit, "
            f"such as '2.5 {dimension.example}'."
        )
    number, unit = match.groups()
    if not unit and dimension is not FRACTION:
        raise InputError(f"{number} has no unit. Write, for example, '{number} {dimension.example}'.")
    value = float(number) * unit_factor(unit, dimension)
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large to be {dimension.name}.")
    return value


@cache
def unit_factor(unit: str, dimension: Dimension) -> float:
    """The SI value of one ``unit``."""
    parsed = _parse_unit(unit)
    if parsed is not None:
        one = _registry().Quantity(1.0, parsed)
        if one.is_compatible_with(dimension.si):
            return float(one.to(dimension.si).magnitude)
        as_mass = dimension.si.replace("mol", "g")
        if as_mass != dimension.si and (one.is_compatible_with(as_mass) or unit.strip() in ("ppm", "ppb")):
            of_nitrogen = dimension.example
            raise InputError(
                f"{unit!r} does not say what is weighed: nitrogen and nitrate differ by a factor of 4.43. "
                f"Write {of_nitrogen!r} or {of_nitrogen.replace(' N/', ' NO3/')!r}."
            )
    raise InputError(f"{unit!r} is not a unit of {dimension.name}, such as {dimension.example!r}.")


def _parse_unit(unit: str) -> pint.Unit | None:
    def counted(match: re.Match[str]) -> str:
        substance = match[2].rstrip("-")
        return match[1] + (substance if substance in _GRAMS_PER_MOLE else "N")

    text = _MASS_THEN_SUBSTANCE.sub(r"\1 \3\2", unit.translate(_SPELLING).replace("**", "^"))
    text = re.sub(r"(?<=[a-zL)])(-?\d)\b", r"^\1", _MASS_OF.sub(counted, text)).strip()
    if len(text) > 60 or not _UNIT.fullmatch(text):
        return None
    try:
        return _registry().parse_units("1" + text if text.startswith("/") else text)
    except Exception:  # pint's parser lets through whatever its tokenizer and evaluator raise.
        return None


@cache
def _registry() -> pint.UnitRegistry:
    import pint

    registry: pint.UnitRegistry = pint.UnitRegistry()
    registry.define("kgw = liter")
    for substance, grams in _GRAMS_PER_MOLE.items():
        registry.define(f"g{substance} = mol / {grams}")
    return registry
