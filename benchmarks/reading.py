"""Reading a list of edges from CSV, against pandas.read_csv on the same file.

mfclock's time is that of `Problem(network=path)`: it also checks the edges and builds the graph.
"""

import functools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_seconds, describe_machine

import mfclock


def edges_of(count, degree=10):
    rng, N = np.random.default_rng(0), 2 * count // degree
    pairs = np.unique(np.sort(rng.integers(N, size=(count + count // 10, 2))), axis=0)
    pairs = rng.permutation(pairs)[:count]
    return pd.DataFrame({"source": pairs[:, 0], "target": pairs[:, 1], "weight": rng.random(count)})


def named(edges):
    return edges.assign(**{end: edges[end].map("cell{}".format) for end in ("source", "target")})


FORMS = {
    "numbers": lambda edges, path: edges[["source", "target"]].to_csv(path, index=False),
    "numbers, weights": lambda edges, path: edges.to_csv(path, index=False),
    "from 1, no header": lambda edges, path: (edges[["source", "target"]] + 1).to_csv(
        path, index=False, header=False
    ),
    "row index, CRLF": lambda edges, path: edges.to_csv(path, lineterminator="\r\n"),
    "names": lambda edges, path: named(edges)[["source", "target"]].to_csv(path, index=False),
    "names, weights": lambda edges, path: named(edges).to_csv(path, index=False),
}


def main():
    describe_machine()
    print(f"{'form':<20}{'edges':>10}{'pandas s':>10}{'mfclock s':>11}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        for count, forms in (
            (10**6, FORMS),
            (10**5, ["numbers, weights"]),
            (4 * 10**6, ["numbers, weights"]),
        ):
            edges = edges_of(count)
            for form in forms:
                FORMS[form](edges, path)
                assert mfclock.info(path)["edges"] == count
                calls = {
                    "pandas": functools.partial(pd.read_csv, path),
                    "mfclock": functools.partial(mfclock.Problem, network=path),
                }
                theirs, ours = best_seconds(calls, 10).values()
                print(f"{form:<20}{count:>10,}{theirs:>10.3f}{ours:>11.3f}{ours / theirs:>7.1f}")


if __name__ == "__main__":
    main()
