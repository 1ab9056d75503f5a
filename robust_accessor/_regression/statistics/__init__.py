"""Linear, generalised linear and robust fits and their diagnostics, for many fits at once.

A *fit* is the regression of one sample, such as one group. A *term* is one column of its design
matrix: the intercept, a predictor, or the dummy variable of one *level* (category) of a predictor.

Most arrays have the shape (fits, rows) or (fits, terms, rows). A row that is not used in its fit,
because it is incomplete or only pads a short group, is 0 in the response, terms and weights.

``models.py`` defines the interface that ``fitting.py`` calls. The models themselves are in
``coefficients.py``, ``influence.py``, ``robust.py`` and ``covariance/mcd.py``. They get their
estimates from ``fits.py`` (least squares), ``newton.py`` (generalised linear models) and
``resistant/`` (robust regression). All of these use the QR decomposition in ``basis.py``.
"""
