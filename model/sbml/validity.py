"""The faults of an SBML file that leave its mathematics in doubt.

Published files often break rules that change no number, and those are let pass. libSBML's own full
check is not run: its time grows with the cube of a chain of rules or functions, or faster.
"""

from collections.abc import Collection, Iterable
from typing import Any

import libsbml

from ...base import InputError

# Numbers of SBML's validation rules. Faults in notes, annotations and their ids change no result,
# and a package that libSBML does not know is judged by whether the file uses it.
_HARMLESS = {*range(10307, 10310), *range(10401, 10405), *range(10801, 10806), 99107, 99108}


def _invalid(item: Any, cause: str) -> InputError:
    return InputError(
        f"is not valid SBML in line {item.getLine()}: {cause} Mend it there, or export it again"
    )


def check_read(document: Any, packages: Collection[str]) -> None:
    """The faults that libSBML met in reading, outside the packages that are not in use."""
    for fault in map(document.getError, range(document.getNumErrors())):
        in_use = fault.getPackage() in ("", "core", *packages)
        counts = in_use and fault.getErrorId() not in _HARMLESS
        if counts and fault.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            last = fault.getMessage().strip().split("\n")[-1].strip()
            detail = "" if last.startswith("Reference") else f" {last:.300}"
            raise _invalid(fault, f"{fault.getShortMessage()}.{detail}")


def _once(items: Iterable[Any], key: str, cause: str) -> dict[str, Any]:
    """The items, by the name that their method `key` gives."""
    found: dict[str, Any] = {}
    for item in items:
        if (name := getattr(item, key)()) and found.setdefault(name, item) is not item:
            raise _invalid(item, f"{name} {cause}, as in line {found[name].getLine()}.")
    return found


def check_unambiguous(model: Any) -> None:
    """Each id must name one thing, and each value must come from one place."""
    reactions, species = list(model.getListOfReactions()), list(model.getListOfSpecies())
    references = [r for k in reactions for r in (*k.getListOfReactants(), *k.getListOfProducts())]
    quantities = [*model.getListOfCompartments(), *species, *model.getListOfParameters()]
    everything = [*model.getListOfFunctionDefinitions(), *quantities, *reactions, *references]
    items = _once(everything, "getId", "is an id that is taken")
    for law in (each.getKineticLaw() for each in reactions if each.isSetKineticLaw()):
        own = law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
        _once(own, "getId", "is an id that is taken")
    rules = _once(model.getListOfRules(), "getVariable", "has a rule again")
    assignments = model.getListOfInitialAssignments()
    starts = _once(assignments, "getSymbol", "has an initial assignment again")
    for name, rule in rules.items():
        if name in starts and rule.isAssignment():
            raise _invalid(rule, f"{name} has an assignment rule and an initial assignment.")
        if getattr(items.get(name), "getConstant", bool)():
            raise _invalid(rule, f'{name} has a rule, and so needs constant="false".')
    reacting = {reference.getSpecies() for reference in references}
    for each in species:
        name = each.getId()
        if each.isSetInitialAmount() and each.isSetInitialConcentration():
            raise _invalid(each, f"{name} has an initial amount and an initial concentration.")
        fixed = "is constant" if each.getConstant() else "has a rule" * (name in rules)
        if fixed and name in reacting and not each.getBoundaryCondition():
            raise _invalid(
                each, f'{name} reacts and {fixed}, and so needs boundaryCondition="true".'
            )
