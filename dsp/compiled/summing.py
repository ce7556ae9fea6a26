"""Channels added up under a matrix of gains."""

import numpy as np

from dsp.compiled.kernels import kernel
from dsp.core.signals import Block


@kernel
def weighted_sum(matrix: Block, block: Block) -> Block:
    """`matrix @ block`, with rounding that does not depend on the block's length as that of BLAS does."""
    total = np.zeros((len(matrix), block.shape[1]), np.float32)
    for output in range(len(matrix)):
        for channel in range(len(block)):
            gain, source, target = matrix[output, channel], block[channel], total[output]
            if gain != 0:
                for n in range(len(source)):
                    target[n] += gain * source[n]
    return total
