"""Turns a formula such as ``"y ~ np.log(x) + C(site)"`` into columns of numbers.

The optional package formulaic parses and evaluates the formula. These modules surround it:

* ``design.py`` is the entry point for the containers.
* ``parsing.py`` reads the text of the formula, to find its columns and expand its dot.
* ``evaluation.py`` prepares those columns, calls formulaic, and explains its errors.
* ``sizes.py`` refuses a formula that would be too large to build.
* ``stateful_transforms.py`` and ``row_wise.py`` check that a formula can be evaluated on one
  partition of a dask frame at a time.

In formulaic's vocabulary, a *factor* is one expression, such as ``np.log(x)``, and a *term* is a
product of factors. One such term can give several columns of the design.
"""
