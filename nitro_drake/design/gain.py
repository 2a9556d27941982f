"""A gain, what has been proved about it, and the file that keeps both."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from nitro_drake import files
from nitro_drake.design.certificate import Certificate, certify_model
from nitro_drake.design.fingerprint import Fingerprint
from nitro_drake.design.lipschitz import REACTANTS
from nitro_drake.design.problem import Problem
from nitro_drake.design.system import KINDS
from nitro_drake.errors import InputError
from nitro_drake.model import Model
from nitro_drake.model.arrays import Array

FORMAT = 1
_LARGEST_FILE = 2_000_000_000


@dataclass(frozen=True, eq=False)
class Gain:
    """L of ``dx̂/dt = f(x̂, u) + L (y − C x̂)``, as (states, sensors) in 1/s, with its certificate."""

    L: Array = field(repr=False)
    certificate: Certificate
    fingerprint: Fingerprint = field(repr=False)
    bounds: Array | None = None
    """The largest nitrate, carbon and microbes that the observer's reaction is to see, in mol/m³."""
    operating_point: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        self.L.flags.writeable = False

    def check(self, model: Model) -> None:
        """Refuse a model other than the one for which the gain was certified."""
        if self.L.shape != (shape := (model.n_states, len(model.sensors))):
            difference: str | None = "it has {} states and {} sensors, not {} and {}".format(
                *shape, *self.L.shape
            )
        else:
            difference = self.fingerprint.difference(model, self.certificate.flows)
        if difference:
            raise InputError(f"The gain was not certified for this model: {difference}. Design a new gain.")

    def verify(self, model: Model) -> None:
        """``check`` the model, then prove the certificate anew from it and L, as a gain from a file needs."""
        self.check(model)
        stated, problem = self.certificate, Problem(model, self.operating_point, self.fingerprint.water_flux)
        proved = certify_model(problem, self.L, stated.kind, stated.gamma, self.bounds)
        # Another machine's rounding may end an iteration a step sooner or later.
        if (
            proved.gamma_max <= stated.gamma
            or proved.gamma_max < 0.9 * stated.gamma_max
            or not proved.covers(stated)
        ):
            raise InputError(
                "The gain's certificate does not hold for its L, so the gain has been altered. Design a new gain."
            )
        if stated.kind != "monotone":
            box = None if self.bounds is None else dict(zip(REACTANTS, self.bounds, strict=True))
            problem.lipschitz(box, stated.gamma)

    def save(self, path: str | Path) -> None:
        """Write an ``.npz`` file with ``format``, ``L`` and ``gamma`` in SI, and the rest as JSON."""
        details = {
            "certificate": self.certificate.summary(),
            "fingerprint": self.fingerprint._asdict(),
            "bounds": None if self.bounds is None else self.bounds.tolist(),
            "operating_point": self.operating_point,
        }
        path = Path(path)
        with files.staged(path.parent) as folder, (folder / path.name).open("wb") as file:
            np.savez(file, format=FORMAT, L=self.L, gamma=self.certificate.gamma, details=json.dumps(details))

    @classmethod
    def load(cls, path: str | Path) -> "Gain":
        """Read what ``save`` wrote. The file's word is not a proof: ``verify`` the gain before trusting it."""
        data = io.BytesIO(files.read_bytes(Path(path), _LARGEST_FILE))
        try:
            with np.lib.npyio.NpzFile(data, allow_pickle=False) as file:
                if (version := int(file["format"])) == FORMAT:
                    return cls._parse(
                        file["L"].astype(float), float(file["gamma"]), json.loads(str(file["details"]))
                    )
        except (
            ValueError,
            TypeError,
            KeyError,
            EOFError,
            OSError,
            MemoryError,
            zipfile.BadZipFile,
            zlib.error,
        ):
            raise InputError(
                f"{path} is not a gain file, or is damaged. Write one with `nitro-drake design`."
            ) from None
        raise InputError(
            f"{path} has format {version}, and this version reads {FORMAT}. Upgrade nitro-drake."
        )

    @classmethod
    def _parse(cls, L: Array, gamma: float, details: dict[str, Any]) -> "Gain":
        certificate = replace(Certificate.from_summary(details["certificate"]), gamma=gamma)
        bounds, point = details["bounds"], details["operating_point"]
        if not (L.ndim == 2 and np.isfinite(L).all() and 0 <= gamma < math.inf and certificate.kind in KINDS):
            raise ValueError
        return cls(
            L,
            certificate,
            Fingerprint.parse(**details["fingerprint"]),
            None if bounds is None else np.array(bounds, dtype=float).reshape(3),
            None if point is None else {species: float(point[species]) for species in REACTANTS},
        )
