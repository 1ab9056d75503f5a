"""The mathematics of ``trend``, in NumPy. Start reading at ``trend.py``."""
