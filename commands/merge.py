"""`merge`: join the shards of an ensemble."""

from collections.abc import Iterable
from typing import Any

import xarray as xr

from ..base import InputError
from ..base.validation import differences
from ..model.model import LATER_TABLES
from ..particles.batch import Batch
from ..particles.result import labelled, restored, sampling_of
from ..problem import system_of
from ..problem.balance import balance_of
from ..problem.cautions import CAUTIONS, warn_of
from ..runs import results
from ..runs.output import PathLike, claim
from ..runs.provenance import ProvenanceLog

_KEPT = "dtype", "choice", "step_error", "graph", "following", *CAUTIONS


def _identity(shard: xr.Dataset) -> dict[str, Any]:
    described = results.problem_of(shard).model_dump(mode="json") | results.settings_of(shard)
    if not (following := shard.attrs.get("following")) and isinstance(described["model"], dict):
        described["model"] |= dict.fromkeys(LATER_TABLES)  # they do not bear on this ensemble
    return described | {"dtype": shard.attrs["dtype"], "shard": None, "following": following}


def merge(
    shards: Iterable[results.Source], *, out: PathLike | None = None, force: bool = False
) -> xr.Dataset:
    """Join the shards of an ensemble into the result that one call of `simulate` would give.

    Args:
        shards: The results of `simulate` with `shard`, or their files. Give each shard once, in any
            order.
        out: The file to write. Without it, nothing is written.
        force: Whether to replace that file if it exists.

    Returns:
        The dataset of the whole ensemble.

    Example:
        >>> shards = [mfclock.simulate(N=10, runs=4, shard=(i, 2)) for i in (1, 2)]
        >>> mfclock.merge(shards).sizes["run"]
        4
    """
    sources = [shards] if isinstance(shards, PathLike | xr.Dataset) else list(shards)
    if not sources:
        raise InputError("There is nothing to merge. Give the files of all shards.")
    with claim(out, replace=force) as path:
        first = results.load(sources[0], "mc")
        sampling = sampling_of(first).replace(shard=None)
        batch = Batch(system_of(results.problem_of(first)), sampling)
        recorded = batch.accumulator(range(sampling.runs))
        seen: dict[range, str] = {}
        log = ProvenanceLog()
        for number, source in enumerate(sources, 1):
            name = f"shard {number}" if isinstance(source, xr.Dataset) else str(source)
            shard = results.load(source, "mc")
            if differing := differences(_identity(shard), _identity(first)):
                raise InputError(
                    f"{name} belongs to another ensemble than the first: {'; '.join(differing)}. "
                    "Give shards of one command."
                )
            runs = sampling_of(shard).run_numbers()
            for others, other in seen.items():
                if both := range(max(runs.start, others.start), min(runs.stop, others.stop)):
                    raise InputError(
                        f"{name} and {other} overlap in runs {both[0]} to {both[-1]}. "
                        "Give each once."
                    )
            seen[runs] = name
            log.carry_over(shard.attrs["backend"], shard.attrs["device"])
            if (measured := restored(batch, shard)) is None:
                raise InputError(f"{name} has only a summary of its runs. Run it again as a shard.")
            recorded.add(runs, measured)
        if gap := next(recorded.missing(sampling.runs), None):
            raise InputError(
                f"Runs {gap[0]} to {gap[-1]} are missing. Add the shard that has them."
            )
        provenance = log.provenance() | {k: first.attrs[k] for k in _KEPT if k in first.attrs}
        merged = labelled(batch, recorded.arrays, provenance)
        merged.attrs |= balance_of(batch.system, merged)
        if path:
            results.save(merged, path)
        warn_of(merged.attrs)
        return merged
