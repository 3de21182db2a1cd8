"""Every flag, declared once. Values stay text here, and the library reads them.

So a flag and its config key accept the same spellings, and --help needs no heavy import.
"""

Flags = dict[str, tuple[str, str]]  # by setting: what its value looks like, and its help
SWITCH = ""
REPEATABLE = (
    *("record", "shifts", "changes", "pulses", "inputs"),
    *("parameters", "start", "spread", "vary", "figure", "split", "free"),
)

PROBLEM: Flags = {
    "config": ("FILE.toml", "Settings from a file. Flags override it."),
    "alpha": ("X", "Strength of production, α."),
    "hill": ("X", "Hill exponent n."),
    "K": ("X", "Strength of coupling."),
    "D": ("X", "Noise on x."),
    "tau": ("HOURS", "Hours in one unit of the equations' time, or another model's period."),
    "t_final": ("HOURS", "Final time."),
    "save_every": ("HOURS", "Time between saved results. Default a tenth of the run, at most 0.5."),
    "box": ("LO,HI", "The walls: two numbers, two for each variable, or none."),
    "direction": ("1,A,B", "Direction of reflection on the lower x wall."),
    "init_mean": ("X,Y,Z", "Initial means."),
    "init_var": ("X,Y,Z", "Initial variances."),
}
GRAPH: Flags = {
    "directed": (SWITCH, "In a list of edges, only the target receives from the source."),
    "weight": ("NAME", "The column or attribute that weights the edges, or none."),
    "transpose": (SWITCH, "Reverse each edge: a matrix's columns then receive from its rows."),
    "sheet": ("NAME", "The sheet that holds the graph, in a workbook with several."),
}
RECORDING: Flags = {
    "interval": (
        "TIME",
        "Between two frames, if the file has no times: 0.5 (hours), 30min or 1800s.",
    ),
    "signal": (
        "NAME",
        "What was measured, if the file has several; or the series to read, as in ROI*.",
    ),
    "sheet": ("NAME", "The sheet to read, in a workbook with several."),
    "time": ("NAME", "The column with the times, if it is not found."),
    "time_unit": ("UNIT", "s, min, h or d, for times whose heading names none."),
    "layout": ("NAME", "columns or rows: where each series lies, if the file leaves doubt."),
}
EXTENSIONS: Flags = {
    "model": (
        "NAME",
        "hill, sequestration, one of `mfclock models`, FILE.toml, FILE.xml or FILE.py:FUNCTION.",
    ),
    "parameters": ("NAME=X", "A parameter of the model. Repeatable."),
    "start": ("NAME=X", "Where a variable starts. Repeatable."),
    "spread": (
        "NAME=CV",
        "A parameter is log-normal across neurons. NAME=normal:SD, uniform:HALF or lorentzian:HALF "
        "is added to it instead. Repeatable.",
    ),
    "pairs": ("NAME", "direct adds up all pairs, where a large network would use a mesh."),
    "system_size": ("X", "Molecules in one unit of concentration: gives reactions their noise."),
    "network": (
        "GRAPH",
        "Which neurons are coupled: a file, or a rule such as small-world:degree=10,rewire=0.1.",
    ),
    **GRAPH,
    "A": ("X", "Activator level, for sequestration."),
    "Kd": ("X", "Dissociation constant, for sequestration."),
    "Dy": ("X", "Noise on y."),
    "Dz": ("X", "Noise on z."),
    "saturation": ("X", "Coupling saturates at this difference. Default: linear."),
    "tau_spread": ("X", "Relative standard deviation of τ across neurons."),
    "light": ("X", "Input to x while the light is on."),
    "light_period": ("HOURS", "Length of the light cycle."),
    "photoperiod": ("HOURS", "Hours of light in a cycle. Default half."),
    "shifts": ("AT:HOURS", "From this time, the light comes so much earlier. Repeatable."),
    "changes": (
        "AT:NAME=X",
        "From this time, a parameter, the photoperiod or the light_period is new. Repeatable.",
    ),
    "pulses": (
        "START..STOP:NAME=X",
        "A parameter has another value for a while. 6..7/24:light=1 comes daily. Repeatable.",
    ),
    "inputs": ("NAME=FILE", "A parameter follows a table of times and values. Repeatable."),
}
HARDWARE: Flags = {
    "device": ("NAME", "cpu, cuda, cuda:0,cuda:1 or mps. Default: the fastest that works."),
    "dtype": (
        "NAME",
        "float32 or float64. Default: float32 for particles, if it is precise enough.",
    ),
    "threads": ("COUNT", "CPU threads. Default: all."),
    "backend": ("NAME", "auto, torch, numba or triton."),
}
JSON: Flags = {"json": (SWITCH, "Print one JSON object.")}
FORCE = (SWITCH, "Replace an existing result.")
OUTPUT: Flags = {"out": ("PATH", "Where to write."), "force": FORCE, **JSON}
RUN: Flags = {
    **OUTPUT,
    "resume": (SWITCH, "Go on from the checkpoint, or to more runs or a later final time."),
    "checkpoint_every": ("SECONDS", "Time between checkpoints."),
    "dry_run": (SWITCH, "Print the expected time, memory and file size, and stop."),
    **HARDWARE,
    "client": ("ADDRESS", "A Dask scheduler that shares out the runs or points."),
}
INCREMENTS: Flags = {"increments": ("NAME", "")}  # hidden: all but mc say why they refuse it
STEPPING: Flags = {
    "dt": ("HOURS", "Time step. For other models than the paper's, a pilot run sets it."),
    "seed": ("COUNT", "Seed of the noise, below 2⁶⁴."),
    "method": ("NAME", "euler or heun."),
    "reflection": ("NAME", "symmetrized or projection."),
    **INCREMENTS,
}
BINS: Flags = {"bins": ("COUNT", "Bins on each axis of the saved densities.")}
COMPUTING = {"Problem": PROBLEM, "Beyond the paper": EXTENSIONS, "Run": RUN}
