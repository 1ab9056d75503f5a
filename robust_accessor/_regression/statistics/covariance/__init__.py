"""The minimum covariance determinant (MCD), as R's robustbase 0.99 has it.

Arrays are (samples, columns, rows). All samples have the same number of rows, and all are used.
"""
