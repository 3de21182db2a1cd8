"""Small SBML models, from reactions written as "A + 2 B -> C" or "A <-> B"."""

import libsbml

math = libsbml.parseL3Formula


def filled(item, **attributes):
    for name, value in attributes.items():
        assert getattr(item, f"set{name}")(value) in (0, -2), name  # −2: not at this level
    return item


def network(species, parameters, reactions, level=(3, 2), size=1.0):
    """A document in hours. `reactions` maps ids to a scheme and a rate of the concentrations."""
    document = libsbml.SBMLDocument(*level)
    model = filled(document.createModel(), Id="network", TimeUnits="time")
    hour = filled(model.createUnitDefinition(), Id="time").createUnit()
    filled(hour, Kind=libsbml.UNIT_KIND_SECOND, Exponent=1, Scale=0, Multiplier=3600.0)
    filled(model.createCompartment(), Id="cell", Size=size, Constant=True, SpatialDimensions=3)
    plain = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
    for name, start in species.items():
        filled(model.createSpecies(), Id=name, Compartment="cell", **plain)
        model.getSpecies(name).setInitialConcentration(start)
    for name, value in parameters.items():
        filled(model.createParameter(), Id=name, Value=value, Constant=True)
    for name, (scheme, rate) in reactions.items():
        reaction = filled(model.createReaction(), Id=name, Reversible="<" in scheme, Fast=False)
        sides = scheme.replace("<", "").split("->")
        for side, new in zip(sides, ("createReactant", "createProduct"), strict=True):
            for *count, part in filter(None, map(str.split, side.split("+"))):
                count = float(*count or [1])
                filled(getattr(reaction, new)(), Species=part, Stoichiometry=count, Constant=True)
        filled(reaction.createKineticLaw(), Math=math(f"cell * ({rate})"))
    return document


def text_of(document):
    return libsbml.writeSBMLToString(document)
