"""The covariance of an ensemble's estimates.

It is computed in two stages, so that lazy data needs little memory for any number of replicates:

1. ``sum_products`` adds up the products of the parameters' deviations, one chunk at a time.
2. ``covariance_from_products`` turns those sums into correlations, and multiplies by the standard
   errors of ``error_bars``. So the scaling for each ``kind`` is defined in only one place, and the
   diagonal is exactly the squared standard error.

The last axis of the values, and so of each table, lists the parameters.
"""

from math import prod

import numpy as np

from robust_accessor._core.tables import Fields, ResultTable, Schema
from robust_accessor._core.types import Floats, Numbers
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._ensembles.statistics.arranging import rows_by_slices, rows_of_groups

#: The fields of ``error_bars`` that centre and scale each parameter.
SCALES = Schema(("retained_mean", "error"))


def products_schema(n_parameters: int) -> Schema:
    """Return the schema of ``sum_products``.

    "n_unshared" counts a parameter's retained replicates in which another parameter is missing.
    """
    return Schema(("products", "n_unshared"), lengths={"products": n_parameters})


def covariance_schema(n_parameters: int) -> Schema:
    return Schema(("cov",), lengths={"cov": n_parameters})


@np.errstate(all="ignore")
def sum_products(
    weight_power: int, batch: EagerBatch, scales: ResultTable, weights: Numbers
) -> Floats:
    """Return the sums of ``weight ** weight_power * d[i] * d[j]``, for the deviations d.

    This is a ``ChunkSum``. The values of removed replicates must not be finite.
    """
    reduced_axes = batch.layout.reduced_axes
    shape = batch.original_values.shape
    n_rows = prod(shape[axis] for axis in reduced_axes)
    n_slices = prod(scales.sample_shape[1:-1])
    n_parameters = shape[-1]
    values = rows_by_slices(batch.original_values, shape, reduced_axes).reshape(
        n_rows, n_slices, n_parameters
    )
    weights = rows_by_slices(weights, (*shape[:-1], 1), reduced_axes)[..., np.newaxis]

    n_groups = scales.sample_shape[0]
    field_shape = (n_groups, n_slices, n_parameters)
    means = scales["retained_mean"].reshape(field_shape)
    errors = scales["error"].reshape(field_shape)
    # Correlations do not depend on units. In units of the error, no product overflows.
    units = np.where(errors > 0, errors, 1.0)

    schema = products_schema(n_parameters)
    sums = np.zeros((schema.n_rows, *field_shape))
    table = ResultTable(schema, sums)
    for group, rows in rows_of_groups(None if batch.groups is None else batch.codes):
        is_retained = np.isfinite(values[rows]) & (weights[rows] > 0)
        is_complete = is_retained.all(axis=2, keepdims=True)
        table["n_unshared"][group] = (is_retained & ~is_complete).sum(axis=0)

        deviations = (values[rows] - means[group]) / units[group]
        # Each of the two factors of a product carries half of the weight's power.
        deviations *= np.float_power(weights[rows], weight_power / 2)
        deviations[~is_retained] = 0
        by_slice = deviations.transpose(1, 0, 2)  # (slices, rows, parameters)
        matrices = by_slice.transpose(0, 2, 1) @ by_slice  # (slices, parameters, parameters)
        table["products"][:, group] = matrices.transpose(1, 0, 2)
    return sums.reshape(len(sums), *scales.sample_shape)


@np.errstate(all="ignore")
def covariance_from_products(sums: ResultTable, scales: ResultTable) -> Fields:
    """Return the covariance matrices, or raise if the parameters have different replicates."""
    if sums["n_unshared"].any():
        raise ValueError(
            "cov() needs all parameters in every retained replicate, but a parameter that is not "
            "in screen_on= is missing or infinite in some of them. Add that parameter to "
            "screen_on=, or leave screen_on= out, so that those replicates are removed."
        )

    # The matrices have the shape (groups, *other axes, parameters, parameters).
    products = np.moveaxis(sums["products"], 0, -2)
    norms = np.sqrt(np.diagonal(products, axis1=-2, axis2=-1))
    correlations = np.clip(products / _outer(norms), -1, 1)
    diagonal = np.arange(products.shape[-1])
    correlations[..., diagonal, diagonal] = 1

    # A constant parameter has no correlations, but its covariances are 0.
    error_products = _outer(scales["error"])
    covariances = np.where(error_products == 0, 0.0, correlations * error_products)
    return {"cov": np.moveaxis(covariances, -2, 0)}


def _outer(vectors: Floats) -> Floats:
    return vectors[..., :, np.newaxis] * vectors[..., np.newaxis, :]
