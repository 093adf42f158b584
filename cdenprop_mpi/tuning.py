"""Sizes that shape the work and never the result.

Read them as ``tuning.NAME``, so that tests can shrink them.
"""

# Up to this many states on one side, Mu acts on determinant vectors and the other side is streamed.
FEW_STATES = 32

# Side of the result tile that one rank computes at a time. The product's arithmetic outweighs its
# communication by TILE_SIDE / 8 flops a byte.
TILE_SIDE = 3200

# Columns of the inner dimension in one BLAS call. BLAS cuts them finer anyway, so more would only cost
# memory.
INNER_WIDTH = 768

# From this size on, a job's product runs in a second thread, beside its reading, pooling and writing.
OVERLAP_FLOPS = 10**9

# Bytes that a rank reads or writes at a time meanwhile: short beside one BLAS call, and long for a disk.
CHORE_BYTES = 2**23

# States to which Mu is applied in one go: a multiple of the 32 lanes of the sparse kernel.
APPLY_STATES = 32

# Narrowest step of the staircase that covers one triangle of a symmetric tile.
STAIR_WIDTH = 160

# Bytes of eigenvectors read at a time when they are used at once: they stay in the cache.
STREAM_BYTES = 2**20

# Bytes in any other buffer, file access or message; far below the 2 GiB limit of MPI and HDF5.
SLAB_BYTES = 2**26

# Bytes of eigenvectors that a rank streams for one unit of work.
UNIT_BYTES = 2**30

# Determinant terms in a tile of CSFs: for target overlaps, and for CSF pairs, which have more to hold.
TILE_TERMS = 2**16
PAIR_TILE_TERMS = 2**11

# Determinants in one call of the Slater kernel.
TILE_DETERMINANTS = 2**11

# A job is small if a group of ranks can do it with fewer flops a rank than this: about a tenth of a second.
SMALL_JOB_FLOPS = 5 * 10**9

# Up to this many CSFs, a symmetry of the target is diagonalised whole, which takes about a second.
DENSE_CSFS = 1500

# Above that it is iterated, with the exact Hamiltonian of this many CSFs as a guide.
LEADING_CSFS = 600

# Arrays from this size on are held once a node, in shared memory.
SHARED_BYTES = 2**18

# Side of the tiles that ScaLAPACK deals out to the ranks.
CYCLIC_TILE = 64

# A block's Hamiltonian gets another rank for each so many elements, if ranks are free.
ELEMENTS_A_RANK = 10**6

# The most blocks that are diagonalised side by side.
BLOCKS_AT_ONCE = 2**10

# Side of the pieces in which the Hamiltonian between CSFs is built: their determinants' stays in the cache.
HAMILTONIAN_CSFS = 512
