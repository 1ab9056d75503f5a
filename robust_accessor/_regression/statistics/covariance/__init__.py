"""The minimum covariance determinant (MCD), as in R's robustbase 0.99.

The *raw* MCD is the mean and covariance of the h rows, out of n, whose covariance has the smallest
determinant. The *reweighted* MCD uses all rows that are not far from the raw estimate.

``mcd.py`` computes both. ``search.py`` finds the h rows, from random starts and from those of
``starts.py``. ``factors.py`` corrects the bias that comes from using only the central rows.

The data is (samples, columns, rows), with p columns. All samples have the same number of rows, and
all rows are used.
"""
