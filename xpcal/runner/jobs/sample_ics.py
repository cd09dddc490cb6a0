"""The work of `sample-ics`: coefficients to internal spectra."""

from functools import partial

import numpy as np

from xpcal.arrays import Floats
from xpcal.formats.writers.output_table import Table
from xpcal.model import Model
from xpcal.observables import BANDS, InternalSpectra, Xp, split_covariance
from xpcal.products.models import model_meta
from xpcal.products.reading import Batch
from xpcal.products.tabulation import internal_table
from xpcal.runner.job import Job
from xpcal.runner.jobs.sampling import Sampling
from xpcal.spectra.projection import Operator
from xpcal.spectra.sampling import ics_operator


def sample_ics_job(model: Model, u: Floats, sampling: Sampling) -> Job:
    """Internal spectra at the pseudo-wavelengths `u`."""
    compute = partial(_sample, sampling, ics_operator(model, u), u)
    return Job((sampling.reader(model),), compute, model_meta(model), sampling.values_for_each_source(u, len(BANDS)))


def _sample(sampling: Sampling, operator: Operator, u: Floats, batch: Batch[Xp]) -> Table:
    result = sampling.project(operator, batch.data)
    shape = (len(batch.data), len(BANDS), len(u))
    error = None if result.error is None else result.error.reshape(shape)
    correlations = None
    if result.covariance is not None:
        _, correlations = split_covariance(np.einsum("nbibj->nbij", result.covariance.reshape(*shape, *shape[1:])))
    return internal_table(InternalSpectra(batch.data.source_id, u, result.flux.reshape(shape), error, correlations))
