"""Bounds on what a file or a peer may ask for. Each is checked before anything is allocated."""

HEADER_BYTES = 64 * 2**20
"""Length of a .dat header, and of any text file that is read whole."""

MATRIX_CELLS = 8_000_000
"""Values in one parameter."""

WEIGHTS = MATRIX_CELLS // 4
"""Rows of a `Classifier`, and cells in a table of weights."""

MATRIX_NESTING = 16
"""Matrices inside matrices."""

EXPRESSION_DEPTH = 64
"""Brackets, calls and signs inside each other."""

EXPRESSION_LENGTH = 20_000
"""Characters in one expression."""

CHANNELS = 65_536
"""Channels of any signal in a chain."""

STATE_VECTOR_BYTES = 65_536
"""Length of one sample's state vector."""

BLOCK_VALUES = 2**24
"""Channels times elements of one block, anywhere in a chain. This bounds EpochLength too."""

EPOCH_BUFFER_VALUES = 2**27
"""Values that P3TemporalFilter may hold in its sums, over all stimulus codes."""

MESSAGE_BYTES = 64 * 2**20
"""Payload of one message on the wire."""

YAML_NODES = 100_000
"""Nodes of a study file, with its aliases expanded. Each 100 characters of a text count as one more."""

MODEL_BYTES = 256 * 2**20
"""A model file for ModelClassifier, packed or unpacked."""

LANGUAGE_WORDS = 100_000
"""Words of a language model, and pairs of words. Of a larger corpus the most frequent are kept."""

WORD_LENGTH = 32
"""Characters in one word of a language model."""

ARRAY_VALUES = 2**28
"""Values in one variable of a .mat, .npy or .npz file. Weights are held to `WEIGHTS`."""

YAML_DEPTH = 32
"""Lists and mappings inside each other in a study file."""

YAML_CHARACTERS = 2**21
"""Length of a study file."""

YAML_TEXT = 4096
"""Length of one name, path or other text in a study file."""

STUDY_CANDIDATES = 5_000
"""Combinations of method and settings in one study's grid."""

STUDY_WINDOW_MS = 60_000
"""End of a study's feature window."""

TRIAL_VARIANTS = 1_000
"""Combinations of swept feature settings in a trial study's pipeline, or of one classifier's settings."""

TRIAL_VALUES = 2**28
"""Trials times channels times samples, cut from one recording."""

SEARCH_ROUNDS = 100
"""Rounds of the cross-validation that chooses the settings of Wang's classifiers."""

IIR_ORDER = 32
"""Order of each part of IIRBandpass. Far beyond it, rounding errors swamp a notch."""

AR_ORDER = 1024
"""ARFilter's ModelOrder."""

NORMALIZER_VALUES = 2**25
"""Values in all of the Normalizer's buffers together."""
