"""Linear, robust and logistic fits and their diagnostics, for many fits at once.

Arrays are (fits, rows) or (fits, terms, rows). A row that is not used is 0 in all of them.
"""
