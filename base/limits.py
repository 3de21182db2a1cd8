"""Bounds on input, far above real use, so that a slip of the finger is refused at once."""

CONFIG_BYTES = 1_000_000
CONFIG_DEPTH = 8
NEURONS = 1_000_000_000
RUNS = 100_000_000
STEPS = 2**32 - 1  # one word of the noise counter
CELLS_PER_AXIS = 4096
BINS = 2048
SAVED_TIMES = 1_000_000
SWEEP_POINTS = 100_000
SWITCHES = 1_000_000
POPULATIONS = 64
VARIABLES = 200
CHANNELS = 1300  # of noise, beside the variables' own; each three take a bank of the counter
OPERATIONS = 20_000  # in a model
EXPRESSION_LENGTH = 100_000
EXPRESSION_DEPTH = 100
SBML_BYTES = 20_000_000
SBML_DEPTH = 200  # of its elements
OPERANDS = 2000  # of one element of MathML
EDGES = 500_000_000  # counting both directions
ISOLATED_NODES = 50_000_000  # that a file declares
GRAPH_BYTES = 1_000_000_000
UNPACKED_BYTES = 8_000_000_000  # of a workbook, or of a packed matrix
BASES = 8  # model files that build on each other
THREADS = 1024
MAGNITUDE = 1e15  # squares stay finite in float32
