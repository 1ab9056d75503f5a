"""Many short samples: cut every chunk into bands of samples, and reduce each band in memory."""
