"""Error bars from ensembles of replicates, such as bootstrap fits or posterior draws."""
