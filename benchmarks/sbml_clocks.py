"""A published clock as SBML, for the benchmarks."""

import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
from sbml_writer import network, text_of  # noqa: E402


def mammalian_clock():
    """Leloup and Goldbeter (2003), PNAS 100, 7051, with one reaction for each one-way step."""
    found = [
        ("-> MP", "1.5 * BN^4 / (0.7^4 + BN^4)"),
        ("-> MC", "1.1 * BN^4 / (0.6^4 + BN^4)"),
        ("-> MB", "2.2^2 / (2.2^2 + BN^2)"),
        ("-> PC", "0.6 * MP"), ("-> CC", "1.6 * MC"), ("-> BC", "0.12 * MB"),
        ("PC + CC -> PCC", "0.4 * PC * CC"), ("PCC -> PC + CC", "0.2 * PCC"),
        ("PCC -> PCN", "0.4 * PCC"), ("PCN -> PCC", "0.2 * PCN"),
        ("BC -> BN", "0.4 * BC"), ("BN -> BC", "0.2 * BN"),
        ("BN + PCN -> IN", "0.5 * BN * PCN"), ("IN -> BN + PCN", "0.1 * IN"),
    ]  # fmt: skip
    enzymes = [
        ("MP", "", 1.1, 0.31),
        ("MC", "", 1, 0.4),
        ("MB", "", 0.8, 0.4),
        ("IN", "", 0.8, 0.3),
    ]
    proteins = {
        "PC": (0.4, 0.3, 0.7), "CC": (0.6, 0.1, 0.7), "PCC": (0.4, 0.1, 0.7),
        "PCN": (0.4, 0.1, 0.7), "BC": (0.5, 0.1, 0.5), "BN": (0.5, 0.2, 0.6),
    }  # fmt: skip
    for x, (kinase, phosphatase, protease) in proteins.items():
        enzymes += [(x, f"{x}_p", kinase, 0.1), (f"{x}_p", x, phosphatase, 0.1)]
        enzymes.append((f"{x}_p", "", protease, 0.3))
    found += [(f"{a} -> {b}", f"{v} * {a} / ({K} + {a})") for a, b, v, K in enzymes]
    names = list(dict.fromkeys(a for a, *_ in enzymes))
    found += [(f"{x} ->", f"{0.12 if x == 'CC' else 0.01} * {x}") for x in names]
    return names, found


NAMES, REACTIONS = mammalian_clock()
SBML = text_of(network(dict.fromkeys(NAMES, 1), {}, {f"r{k}": r for k, r in enumerate(REACTIONS)}))
