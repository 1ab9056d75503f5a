"""Rank tests, the Hodges-Lehmann estimate and correlation.

To add a test:

1. Subclass ``HypothesisTest`` in ``statistics/comparisons.py``. Put any exact null distribution
   that the test needs in ``statistics/null_distributions.py``.
2. If the test has a new diagnostic field, add its warning to ``warnings.py``.
3. Write the public function in ``api.py``. Its decorator makes it a method of ``.robust``, and the
   containers already serve one sample, paired samples and independent samples.

Like every public function, it is then re-exported by ``robust_accessor/__init__.py``.
"""
