"""Result tables, validation, errors and options. This package imports no other of ours."""
