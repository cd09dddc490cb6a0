"""The cost of a set of parameters: the calibrators' χ² and the prior's, as one vector of residuals.

The calibrators' part is χ² = rᵀ·W·r (Montegriffo et al. 2023, Eq. 38). The paper has no prior.
"""

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.calibration.observations import Observations
from xpcal.calibration.prediction import Prediction
from xpcal.calibration.priors import Prior
from xpcal.calibration.weighting import Weights
from xpcal.instrument.instrument import Instrument


class Cost:
    """A function of the `free` parameters. The others keep the instrument's values.

    Of several priors it takes the one under which the data are likeliest, so that the response and the LSF get
    as much detail as the calibrators show and no more. Messages call it by its `label`.
    """

    def __init__(
        self,
        instrument: Instrument,
        free: Flags,
        observations: Observations,
        weights: Weights,
        priors: list[list[Prior]],
        label: str = "the fit",
    ) -> None:
        self.label = label
        self.sets_level = ~(observations.grey | weights.off_level)
        self._fixed, self.free = instrument.parameters, free
        self._prediction = Prediction(instrument, observations)
        self._observed = weights.root @ observations.coefficients[:, :, None]
        self._root = weights.root * weights.scale[:, None, None]
        self.start = self._fixed[free]
        self.prior = self._likeliest(priors)

    def parameters(self, values: Floats) -> Floats:
        """All the instrument's parameters, with these values for the free ones."""
        parameters = self._fixed.copy()
        parameters[self.free] = values
        return parameters

    def data_residuals(self, values: Floats) -> Floats:
        """(n, N): each calibrator's predicted less its observed coefficients, whitened by the weights."""
        return (self._root @ self._prediction(self.parameters(values))[:, :, None] - self._observed)[:, :, 0]

    def data_jacobian(self, values: Floats) -> Floats:
        """(n, N, len(values)): the derivatives of `data_residuals`."""
        return self._root @ self._prediction.jacobian(self.parameters(values), self.free)

    def prior_residuals(self, values: Floats) -> Floats:
        return self.prior.residuals(self.parameters(values))

    def prior_jacobian(self, values: Floats) -> Floats:
        return self.prior.jacobian(self.parameters(values))[:, self.free]

    def residuals(self, values: Floats) -> Floats:
        """The cost is the sum of their squares."""
        return np.concatenate([self.data_residuals(values).ravel(), self.prior_residuals(values)])

    def jacobian(self, values: Floats) -> Floats:
        return np.vstack([*self.data_jacobian(values), self.prior_jacobian(values)])

    def _likeliest(self, priors: list[list[Prior]]) -> Prior:
        """The prior with the highest marginal likelihood, for the problem made linear at the start."""
        jacobian = np.concatenate(self.data_jacobian(self.start))
        normal, gradient = jacobian.T @ jacobian, self.data_residuals(self.start).ravel() @ jacobian

        def deviance(prior: Prior) -> float:
            root, residuals = prior.root[:, self.free], prior.root @ (self._fixed - prior.centre)
            hessian, slope = normal + root.T @ root, gradient + residuals @ root
            volume = np.linalg.slogdet(hessian)[1] - np.linalg.slogdet(root.T @ root)[1]
            return float(residuals @ residuals - slope @ np.linalg.solve(hessian, slope) + volume)

        column = int(np.argmin([deviance(prior) for prior in priors[0]]))
        return min((row[column] for row in priors), key=deviance)
