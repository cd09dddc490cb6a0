"""Plant an instrument, observe toy stars and quasars with it, and fit: `python -m tools.recover_instrument`.

Prints each trial's largest errors inside the band, and how often the ensemble's 68% interval holds the truth.
Exits with status 1 if the centroid dispersion is off by 0.05 pixels or the response by 0.5%.
"""

import argparse
import sys
import time
from dataclasses import replace

import numpy as np

from tools.toy_seds import population
from xpcal.calibration.calibrators import Calibrators
from xpcal.calibration.fitting import Fit
from xpcal.instrument.instrument import Instrument
from xpcal.model import Model
from xpcal.products.models import load_model
from xpcal.products.stages import load_schedule
from xpcal.spectra.noise import add_noise
from xpcal.spectra.simulation import Simulator

IN_BAND = {"bp": np.arange(350.0, 641.0, 10.0), "rp": np.arange(650.0, 1001.0, 10.0)}
LIMITS = (0.05, 0.005)
TRANSITS = 240
"""As for a source near an ecliptic pole, so that noise alone stays below the limits. Most have about 30."""


def perturbed(model: Model, rng: np.random.Generator) -> Model:
    """The model with every group of parameters moved: the LSF as far as that of one random wavefront."""

    def moved(instrument: Instrument) -> Instrument:
        ends = instrument.response.coordinate(np.array(instrument.response.span(0.01)))
        response = instrument.response.with_knots(np.linspace(ends.min(), ends.max(), 7))
        instrument = Instrument(instrument.dispersion, response, instrument.lsf.grown((7, 3)))
        parameters = instrument.parameters
        parts = instrument.split(parameters)
        parts["dispersion"] += rng.normal(0, [0.5, 0.005, 1e-4])
        parts["lsf"].reshape(instrument.lsf.terms.shape)[:7, :3] += rng.normal(0, instrument.lsf.bases.spread[:7, :3])
        parts["response"] += rng.normal(0, 0.04, len(parts["response"]))
        parts["cutoff"] += rng.normal(0, np.array([2.0, 0.3])[: len(parts["cutoff"])])
        return instrument.with_parameters(parameters)

    return replace(model, instruments={band: moved(one) for band, one in model.instruments.items()}, inverse=None)


def observed(truth: Model, stars: int, quasars: int, rng: np.random.Generator, transits: int = TRANSITS) -> Calibrators:
    """Noisy calibrators. The quasars have varied since their SEDs were taken, and half of those SEDs are short."""
    spectra = population(stars, quasars, rng)
    lines = np.arange(len(spectra)) >= stars
    varied = replace(spectra, flux=spectra.flux * np.exp(rng.normal(0, 0.2, len(spectra)) * lines)[:, None])
    xp = add_noise(truth.bases, Simulator(truth).coefficients(varied), transits, rng.spawn(len(spectra)))
    spectra.flux[stars::2, (spectra.wavelength < 380) | (spectra.wavelength > 920)] = np.nan
    return Calibrators.of(xp, tuple(spectra.take([row]) for row in range(len(spectra))), lines=lines)


def curves(instrument: Instrument, band: str) -> np.ndarray:
    """(2, wavelengths): the centroid dispersion, and the logarithm of the response."""
    return np.array([instrument.centroid(IN_BAND[band]), np.log(instrument.response(IN_BAND[band]))])


def largest_errors(model: Model, truth: Model) -> np.ndarray:
    """(bands, 2)"""
    errors = [curves(model.instrument(band), band) - curves(truth.instrument(band), band) for band in IN_BAND]
    return np.array([np.abs(error).max(axis=1) for error in errors])


def coverage(model: Model, truth: Model) -> np.ndarray:
    """(bands, 2): the share of the wavelengths at which the truth is inside the ensemble's central 68%."""
    shares = []
    for band in IN_BAND:
        members = [curves(member, band) for member in model.ensemble.members(band, model.instrument(band))]
        low, high = np.percentile(members, [16, 84], axis=0)
        true = curves(truth.instrument(band), band)
        shares.append(np.mean((low < true) & (true < high), axis=1))
    return np.array(shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--sources", type=int, default=200, help="of each kind")
    parser.add_argument("--transits", type=int, default=TRANSITS)
    parser.add_argument("--solver", default="trf")
    parser.add_argument("--space", default="sample")
    parser.add_argument("--truth", default="nominal", help="the model to perturb")
    parser.add_argument("--stages")
    given = parser.parse_args()
    errors, shares = [], []
    print("trial  BP pixels  BP response  RP pixels  RP response  CPU s")
    for trial in range(given.trials):
        rng, began = np.random.default_rng(trial), time.process_time()
        truth = perturbed(load_model(given.truth), rng)
        settings = {"solver": given.solver, "space": given.space, "seed": trial}
        model, _ = Fit(
            load_model("nominal"),
            observed(truth, given.sources, given.sources, rng, given.transits),
            load_schedule(given.stages),
            **settings,
        ).run(50)
        errors.append(largest_errors(model, truth))
        shares.append(coverage(model, truth))
        print(f"{trial:5}{_row(errors[-1], '11.3f')}{time.process_time() - began:7.0f}", flush=True)
    print(f"worst{_row(np.max(errors, axis=0), '11.3f')}\ncover{_row(np.mean(shares, axis=0), '11.0%')}")
    sys.exit(int(np.any(np.max(errors, axis=0) > LIMITS)))


def _row(values: np.ndarray, first_format: str) -> str:
    return "".join(f"{first:{first_format}}{second:13.2%}" for first, second in values)


if __name__ == "__main__":
    main()
