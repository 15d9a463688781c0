"""Sizes past which an input is refused before the memory or time is spent."""

MONEY = 10**12  # in millionths it still fits a 64-bit integer
MEMBERS = 200_000  # after `count`
QUANTITY = 1_000_000  # units that one party takes; times COPIES it still fits a 64-bit integer
EDGES = 50_000  # of a matching
OFFERS = 12_000_000  # candidate prices, over distinct agents
SEGMENTS = 2_000  # of buyers who arrive
VISITORS = 20_000_000  # expected, in all
STRETCHES = 5_000  # of time, that all lists of arrivals fit into; each holds a rate for every segment
COPIES = 10**9  # a larger capacity is as good as none to the kernels
ROUNDS = 1_000  # a simulated run goes through each of them
FEATURES = 50  # columns of a demand model
MODEL_WORDS = 100  # of one column of a demand model; rarer words are pooled
MODEL_TERMS = 500  # words and bends over all its columns: the work of a fit grows with their square
CONSTRAINTS = 1_000  # in one list; each is a matroid to build, store and test
MEMBERSHIPS = 5_000_000  # (member, group or option) pairs, over all constraints

# These types need cuts, flows or elimination, whose work grows faster than their size.
GRAPHIC_MEMBERS = 10_000
TRANSVERSAL_MEMBERS = 20_000
LINEAR_MEMBERS = 1_000
LINEAR_DIMENSION = 200
EXPLICIT_MEMBERS = 500
EXPLICIT_BASES = 20_000

# What the paper's policy can hold: its supports grow with the square of the problem.
SUPPORT_ENTRIES = 20_000_000
DECOMPOSED_MEMBERS = 2_000  # a numerical decomposition holds square tables of this side

SIMULATION_RUNS = 1_000_000  # bounds the memory of the figures kept for each run
SIMULATION_WORK = 1e11  # in the units of `Policy.work`
