"""Names for what the audio modules pass around."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]
Seconds = float
Hertz = int

LIVE_RATE: Hertz = 16_000
"""The rate of everything that listens: microphones, standard input and the detector."""
