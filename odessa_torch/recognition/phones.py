"""The sounds of English, as terms that any network's states can be put in.

With them the verifier learns which confusions an accent or an echo explains, and which mean that
another word was said. A model of another language has none of them, and is judged without.
"""

import numpy as np

from odessa_torch.hmm.graphs.units import SILENCE, Units
from odessa_torch.language.lexicon import ONSET
from odessa_torch.model import Model

ENGLISH = f"""{SILENCE} AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S
SH T TH UH UW V W Y Z ZH""".split()


def phones_of_rows(units: Units) -> np.ndarray:
    """(rows, ENGLISH), with a 1 for each row's phone, or all 0 if the units are not English."""
    names = np.array([name.removeprefix(ONSET) for name in units.names])
    table = names[units.owners, None] == np.array(ENGLISH)
    return (table & table.any(1).all() & table.any(0).all()).astype(np.float32)


def phones_of_densities(model: Model) -> np.ndarray:
    """The same for each density."""
    by_row = phones_of_rows(model.units)
    if model.tying is None:
        return by_row
    table = np.zeros((model.emissions.size, len(ENGLISH)), np.float32)
    table[model.tying.reshape(len(by_row), -1)] = by_row[:, None]
    return table
