"""Linear, generalised linear and robust fits and their diagnostics, for many fits at once.

Most arrays have the shape (fits, rows) or (fits, terms, rows). A row that is not used in its fit,
because it is incomplete or only pads a short group, is 0 in the response, terms and weights.

``models.py`` defines the interface that ``fitting.py`` calls. The models themselves are in
``coefficients.py``, ``influence.py``, ``robust.py`` and ``covariance/mcd.py``.
"""
