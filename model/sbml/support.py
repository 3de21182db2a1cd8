"""What of SBML is refused, by name."""

from collections.abc import Collection, Iterable
from typing import Any

from ...base import InputError, limits
from .validity import check_read, check_unambiguous

_ONLY_DRAW = ("layout", "render", "groups")
_PACKAGE_REMEDIES = {
    "comp": "Flatten it first, as libSBML and COPASI can",
    "fbc": "A flux-balance model has no rates to simulate",
}


def _listed(items: Iterable[Any]) -> str:
    names = [each.getIdAttribute() or f"in line {each.getLine()}" for each in items]
    return ", ".join(names[:10]) + ", …" * (len(names) > 10)


def check_supported(document: Any, packages: Collection[str]) -> list[str]:
    """Gives remarks on what is left out and changes no number."""
    for name in packages:
        if name not in _ONLY_DRAW:
            remedy = _PACKAGE_REMEDIES.get(name, "Export it as core SBML")
            raise InputError(f"uses the package {name}, which is not supported. {remedy}")
    if document.getLevel() == 1:
        raise InputError("is SBML level 1. Convert it to level 2 or 3, as libSBML and COPASI can")
    check_read(document, packages)
    if (model := document.getModel()) is None:
        raise InputError("holds no model. Export it again")
    if model.getNumRules() + model.getNumInitialAssignments() > limits.OPERATIONS:
        raise InputError(
            f"has over {limits.OPERATIONS:,} rules and initial assignments, the limit. Take out "
            "those that the reactions do not need"
        )
    check_unambiguous(model)
    unsupported = {
        "algebraic rules": (
            [rule for rule in model.getListOfRules() if rule.isAlgebraic()],
            "Solve each for one quantity, and write it as an assignment rule",
        ),
        "fast reactions": (
            [reaction for reaction in model.getListOfReactions() if reaction.getFast()],
            'Remove fast="true", and give each a large but finite rate',
        ),
    }
    if faults := [
        f"has {what} ({_listed(items)}), which are not supported. {remedy}"
        for what, (items, remedy) in unsupported.items()
        if items
    ]:
        raise InputError(". It also ".join(faults))
    remarks = [f"The package {name} changes no number, and is left out." for name in packages]
    if constraints := _listed(model.getListOfConstraints()):
        remarks.append(f"Its constraints ({constraints}) are not checked.")
    return remarks
