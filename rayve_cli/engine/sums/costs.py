"""Rough seconds for the parts of the sums, fitted on two CPU cores. Only their comparison matters."""

TRACING_STEP = 5e-8  # of one ray
TRACING_RAY = 10 * TRACING_STEP  # through a typical lens
SPREADING_RAY = 2e-7  # on a typical grid, with its launch
PAIR = 2e-9  # of the direct sum: for each pair of current and pixel, and as much again for each state

# The fast sum's.
SETTING_UP, SETTING_UP_BEAM = 2e-3, 2e-4  # a direct sum that takes less than these is not worth a plan
LAUNCH = 1e-3
PLACING_RAY = 2e-8
ADDING_NUMBER = 3e-10  # into a cell
BUNCH_GAIN = 12  # how many times fewer additions a ray in a bunch costs
CLEARING_NUMBER = 6e-9  # of a grid, with its threads' copies
COPYING_NUMBER = 1e-8  # of a grid, for each further chunk
TILE = 3e-3  # its launches and uploads
CANDIDATE_PAIR = 2e-7  # in finding a skeleton
NODE_PAIR, KNOT = 1.1e-8, 1.8e-8  # for each term and state
PIXEL = 3e-8  # for each state
LATTICE_SAMPLE, VIEW = 1e-8, 4e-3  # of a fitted pupil; and its fit and its border, for each tile
FLOP = 1 / 9e10  # in a matrix product
SHORTEST_SUM = 220  # flops, that each of its results costs in any case

# The search for a plan ends once one takes less than the first for each beam. While there is none, it ends once
# the direct sum takes less than the second for each beam and tile.
GOOD_ENOUGH, PLANNING_TILE = 0.05, 0.01
WORTH_PARTING = 2.0  # a direct sum of several beams, which may have plans one by one


def direct_seconds(currents: int, pixels: int, states: int) -> float:
    return currents * pixels * (1 + states) * PAIR
