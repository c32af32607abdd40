"""The GPs around the best design, fitted by BoTorch. Every child's GP starts from them."""

from __future__ import annotations

import warnings

import numpy as np
import torch
from botorch import settings as botorch_settings
from botorch.exceptions import OptimizationWarning
from botorch.models import SingleTaskGP
from botorch.optim.fit import fit_gpytorch_mll_scipy
from gpytorch.constraints import GreaterThan
from gpytorch.kernels import RBFKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.priors import NormalPrior
from linear_operator.utils.errors import NanError, NotPSDError
from linear_operator.utils.warnings import NumericalWarning
from torch import Tensor

from antray.core import Array
from searchers.sadea import kriging
from searchers.sadea.batch import Standardiser

ITERATIONS = 12  #: of L-BFGS-B; each fit goes on from the one before


def fit_hyperparameters(x: Array, y: Array, start: Array) -> Array:
    """The most probable ``(m, d + 1)`` hyperparameters for ``x (n, d)`` and ``y (n, m)``.

    The model, the prior and the meaning of ``start`` and of the result are those of ``kriging``.
    An output that is constant, or a fit that breaks down, keeps its ``start``.
    """
    scale = Standardiser.of_outputs(y)
    varying = scale.spread[0] > 0
    found = start.copy()
    if not varying.any():
        return found
    model = build(Standardiser.of_inputs(x).apply(x), scale.apply(y)[:, varying], start[varying])
    likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
    limits = {
        "model.covar_module.base_kernel.raw_lengthscale": (-3.0, 7.0),
        "model.covar_module.raw_outputscale": (-5.0, 7.0),
        "likelihood.noise_covar.raw_noise": (-12.0, 1.0),
    }
    with warnings.catch_warnings(), torch.enable_grad():
        # Stopping at the iteration limit is intended: the next fit goes on from here.
        warnings.simplefilter("ignore", OptimizationWarning)
        warnings.simplefilter("ignore", NumericalWarning)
        try:
            fit_gpytorch_mll_scipy(likelihood, bounds=limits, options={"maxiter": ITERATIONS})
        except (NanError, NotPSDError):
            return found
    found[varying] = _hyperparameters(model).detach().numpy()
    return np.asarray(np.clip(found, *kriging.bounds(x.shape[1])))


def build(x: Array, y: Array, hyperparameters: Array) -> SingleTaskGP:
    """A batch of GPs, one per column of ``y (n, m)``, for standardised data."""
    batch, dimension = torch.Size([y.shape[1]]), x.shape[1]
    correlation = RBFKernel(dimension, batch, lengthscale_constraint=_logarithmic())
    with botorch_settings.validate_input_scaling(False):  # it expects the unit cube
        model = SingleTaskGP(
            torch.tensor(x).expand(*batch, *x.shape),
            torch.tensor(y.T[:, :, None]),
            likelihood=GaussianLikelihood(noise_constraint=_logarithmic(), batch_shape=batch),
            covar_module=ScaleKernel(
                correlation, outputscale_constraint=_logarithmic(), batch_shape=batch
            ),
            outcome_transform=None,
        )
    values = torch.tensor(hyperparameters).exp()
    correlation.lengthscale = (2 * values[:, None, :-1]).rsqrt()
    model.likelihood.noise = values[:, -1:]
    prior = NormalPrior(*map(torch.tensor, kriging.prior(dimension)))
    model.register_prior("hyperparameter_prior", prior, _hyperparameters)
    return model


def _hyperparameters(model: SingleTaskGP) -> Tensor:
    kernel = model.covar_module
    theta = 0.5 / kernel.base_kernel.lengthscale[:, 0] ** 2
    return torch.cat([theta, model.likelihood.noise / kernel.outputscale[:, None]], dim=1).log()


def _logarithmic() -> GreaterThan:
    return GreaterThan(0.0, transform=torch.exp, inv_transform=torch.log)
