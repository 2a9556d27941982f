"""Drake blocks that estimate a soil's nitrate field from a few sensors."""

from typing import TYPE_CHECKING, Any

from nitro_drake.errors import CertificateError, InputError, NitroDrakeWarning

if TYPE_CHECKING:
    from nitro_drake.scenario import Scenario, load_scenario

__all__ = ["CertificateError", "InputError", "NitroDrakeWarning", "Scenario", "load_scenario"]


def __getattr__(name: str) -> Any:
    # Scenarios bring SciPy and pydantic with them, which ``nitro-drake --help`` should not wait for.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from nitro_drake import scenario

    return getattr(scenario, name)
