"""Label the table of a model as a DataFrame, for a pandas object or a dask frame."""

import numpy as np
import pandas as pd

from robust_accessor._adapters.pandas_objects.results import product_index, typed_field
from robust_accessor._core.tables import ResultTable
from robust_accessor._regression.statistics.covariance.mcd import Covariance
from robust_accessor._regression.statistics.models import Model


def frame_by_term(
    table: ResultTable, model: Model, terms: pd.Index, groups: pd.Index | None
) -> pd.DataFrame:
    """Return a frame with a row for each group and term, and without the diagnostics."""
    n_terms = len(terms)
    index = terms.view() if groups is None else product_index(groups, terms, name_columns=False)
    if isinstance(model, Covariance):
        (n_groups,) = table.sample_shape
        # (matrix rows, matrix columns, groups) becomes (matrix rows, groups * matrix columns).
        # A covariance matrix is symmetric, so its rows can serve as the columns of the frame.
        matrices = table["cov"].reshape(n_terms, n_terms, n_groups)
        by_column = matrices.swapaxes(1, 2).reshape(n_terms, len(index))
        return pd.DataFrame(by_column.T, index, terms)

    schema = model.schema(n_terms)
    columns = {}
    for name in schema.fields:
        if name in schema.lengths:
            # The field is (terms, groups), but the index lists all terms of one group together.
            values = table[name].T.ravel()
        else:
            # A field of the whole fit, such as n, is repeated for each term.
            values = np.repeat(table[name], n_terms)
        columns[name] = typed_field(schema, name, values)
    return pd.DataFrame(columns, index, copy=False)


def frame_by_row(table: ResultTable, terms: pd.Index, index: pd.Index) -> pd.DataFrame:
    """Return a frame with the user's rows. A vector field has a column for each term."""
    schema = table.schema
    names = []
    columns = []
    for name in schema.fields:
        if name in schema.lengths:
            names += [f"{name}_{term}" for term in terms]
            columns += list(table[name])
        else:
            names.append(name)
            columns.append(typed_field(schema, name, table[name]))

    # The names cannot be the keys of the dict, because the terms 1 and "1" give the same name.
    frame = pd.DataFrame(dict(enumerate(columns)), index.view(), copy=False)
    frame.columns = pd.Index(names)
    return frame
