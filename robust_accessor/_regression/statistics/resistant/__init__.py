"""Linear regression that is robust to outliers, which is also called *resistant* regression.

There are two methods, which are both computed by iteratively reweighted least squares:

* Huber's M-estimate, as in R's ``MASS::rlm``, limits the effect of outliers in the response.
* Yohai's MM-estimate, as in robustbase's ``lmrob``, is also robust to outliers in the predictors.
  It first finds an *S-estimate*: the fit with the smallest robust scale of residuals. It then keeps
  that scale fixed, and refines the fit with a more efficient M-estimate.

``fit.py`` runs the whole method. It uses ``problem.py`` to standardize the data, ``s_estimate.py``
to search for the S-estimate, ``losses.py`` for the weights, and ``standard_errors.py``.

The fits that are computed together have the same number of rows, and all rows are used.
"""
