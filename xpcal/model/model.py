"""A model: everything that is needed to go between spectra and XP coefficients.

The fields of these dataclasses, and of those inside them, are the layout of a model file. A new field
needs a default, so that older files still open; none may be renamed.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import DataError
from xpcal.instrument.hermite import HermiteBasis
from xpcal.instrument.instrument import Instrument
from xpcal.model.ensemble import Ensemble
from xpcal.model.hermite_inverse import HermiteInverse
from xpcal.model.regularised_inverse import RegularisedInverse
from xpcal.model.terms import Terms
from xpcal.model.uncertainty import CalibrationErrors, HeldOut


@dataclass(frozen=True)
class Model:
    """Dictionaries are keyed by band."""

    name: str
    bases: dict[str, HermiteBasis]
    wavelength_range: tuple[float, float]
    """Where calibrated spectra may be sampled, in nm."""
    overlap: tuple[float, float]
    """BP's weight falls linearly from 1 to 0 between these wavelengths, in nm."""
    inverse: HermiteInverse | RegularisedInverse | None = None
    history: tuple[str, ...] = ()
    """How it was made: credits and commands, oldest first."""
    instruments: dict[str, Instrument] | None = None
    """The forward model."""
    ensemble: Ensemble | None = None
    terms: Terms | None = None
    """The background and the colour and magnitude terms, which the forward model adds and any inverse takes out."""
    scatter: dict[str, Floats] | None = None
    """The relative covariance of the calibrators' residuals beyond those terms; see `calibration.scatter`."""
    held_out: HeldOut | None = None
    """The calibrators, which `fit` leaves for `invert` to measure the errors on."""
    calibration_errors: CalibrationErrors | None = None
    """The uncertainty of the spectra that this inverse gives, as measured on the calibrators."""

    @property
    def format_version(self) -> int:
        """The oldest version of the file format that can hold it."""
        return 1 if self.terms is None or self.terms.support is None else 2

    def instrument(self, band: str) -> Instrument:
        """The forward model of one band."""
        if self.instruments is None:
            raise DataError(f"model {self.name} has no forward half; use a built-in model, or one from `xpcal fit`")
        return self.instruments[band]

    def required_inverse(self) -> HermiteInverse | RegularisedInverse:
        """The inverse, for work that cannot do without one."""
        if self.inverse is None:
            raise DataError(f"model {self.name} has no inverse yet; pass it through `xpcal invert` first")
        return self.inverse

    def bp_share(self, wavelength: Floats) -> Floats:
        """BP's weight where the bands are joined across `overlap`. RP has the rest (Eqs. 35 and 36)."""
        low, high = self.overlap
        return np.clip((high - wavelength) / (high - low), 0.0, 1.0)

    def instrument_alone(self) -> Self:
        """The model without what was derived from its instrument: the inverse, the terms and their statistics."""
        return replace(self, inverse=None, terms=None, scatter=None, held_out=None, calibration_errors=None)
