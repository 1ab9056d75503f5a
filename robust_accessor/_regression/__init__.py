"""Regression, influence measures, and robust covariances and distances.

A public function builds a *model* (``statistics/``) and a request. A container (``containers/``)
turns the user's object into the columns of a *design*, with the help of ``formulas/`` if there is a
formula. ``fitting.py`` fits the model to each sample of those columns, ``warnings.py`` reports the
fits that went wrong, and the container labels the result.
"""
