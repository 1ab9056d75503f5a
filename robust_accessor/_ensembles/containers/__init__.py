"""What an ``Ensemble`` needs from each library, in addition to what screening needs."""
