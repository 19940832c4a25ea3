"""What happens to a block: the Filter contract, the chain and plug-ins."""

from bcichain.filters.base import Blocks, Display, Filter, SparseBlocks, as_blocks, as_stream
from bcichain.filters.block_filter import BlockFilter, BlockStates
from bcichain.filters.chain import Chain
from bcichain.filters.properties import Axis, SignalProperties
from bcichain.filters.states import States

__all__ = [
    "Axis",
    "BlockFilter",
    "BlockStates",
    "Blocks",
    "Chain",
    "Display",
    "Filter",
    "SignalProperties",
    "SparseBlocks",
    "States",
    "as_blocks",
    "as_stream",
]
