"""The tuning constants and the weights of Huber's loss and of Tukey's bisquare loss.

Here ``u`` is a residual divided by the scale, and a tuning constant c is a value of ``u``.
``kernels/reweighting.py`` has compiled versions of the same weights.
"""

import numpy as np

from robust_accessor._core.types import Floats

#: Where Huber's weight starts to fall. It gives 95% efficiency for normal errors.
HUBER_TUNING = 1.345
#: Where the bisquare weight reaches 0 in the S-estimate. It gives a breakdown point of 50%.
S_TUNING = 1.54764
#: Where the bisquare weight reaches 0 in the final M-estimate. It gives 95% efficiency.
M_TUNING = 4.685061


def huber_weight(u: Floats) -> Floats:
    return np.minimum(HUBER_TUNING / np.abs(u), 1)


def bisquare_taper(u: Floats, tuning: float) -> Floats:
    """Return 1 - (u/c)², or 0 beyond c. The weight is its square, and the loss is 1 - its cube."""
    return 1 - np.square(np.clip(u, -tuning, tuning) / tuning)
