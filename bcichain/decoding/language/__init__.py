"""Which cell is likely before any flash? Language models, and the prior that they give over a menu.

model = build_language("es", corpus=["letters.txt"])
arrays = model.to_arrays()                     # for the decoder's model file
prior = CellPrior(paradigm.menus, from_arrays(arrays, "decoder.npz"))

probabilities = prior.probabilities(speller)   # one for each cell of the speller's menu
prior.note_selection(speller, target, posterior)
speller.enter(entry)
"""

from bcichain.decoding.language.building import build_language, from_arrays
from bcichain.decoding.language.model import LanguageModel
from bcichain.decoding.language.prior import CellPrior

__all__ = ["CellPrior", "LanguageModel", "build_language", "from_arrays"]
