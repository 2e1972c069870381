"""This module exports a model as SBML Level 3 Version 2.

Each of our compartments becomes a species, and all species share one SBML compartment, which is a container, of size 1.
Each flow becomes a reaction, each equation a rate rule, and each definition an assignment rule. What SBML cannot
express goes into an annotation that our import reads.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import libsbml
import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import TIME, LessEqual, symbols_in
from epistudy.model.document import to_document
from epistudy.model.flat import without_strata
from epistudy.model.model import Event, Flow, Model
from epistudy.model.points import Points
from epistudy.model.printing import format_expression
from epistudy.reading.spelling import is_name, spelled_out
from epistudy.sbml.annotation import MODEL_KEYS, Annotation
from epistudy.sbml.metadata import SECONDS_PER_UNIT
from epistudy.sbml.write_mathml import is_written_exactly, to_condition, to_math


def to_sbml(model: Model) -> str:
    """Return the text of the model's SBML file. Strata are written out, as S_child and S_adult."""
    return _SbmlWriter(without_strata(model)).text()


class _SbmlWriter:
    """This class builds libsbml's document for a model without strata."""

    def __init__(self, model: Model) -> None:
        self.model, self.point = model, Points(model)
        names = [*model.compartments, *model.parameters, *model.definitions]
        self.taken = {name for name in names if name.isascii() and is_name(name)}
        """These are the ids that are in use. Names that are valid ids come first, so that they stay as they are."""
        valid = set(self.taken)
        self.ids = {name: name if name in valid else self.new_id(name) for name in names}
        self.document = libsbml.SBMLDocument(3, 2)
        self.sbml = self.document.createModel()

    def text(self) -> str:
        """Add all parts of the model to the document, and return it as XML."""
        model, sbml = self.model, self.sbml
        sbml.setId(self.new_id(model.name))
        sbml.setName(model.title or model.name)
        self.add_units()
        self.add_species()
        self.add_parameters()
        for name, expression in model.definitions.items():
            self.add_parameter(name, constant=False)
            self.add_rule(sbml.createAssignmentRule(), name, expression)
        for name, rate in model.equations.items():
            self.add_rule(sbml.createRateRule(), name, rate)
        for flow in model.flows:
            self.add_reaction(flow)
        for i, event in enumerate(model.events):
            self.add_event(i, event)
        sbml.setAnnotation(self.annotation().to_xml())
        return libsbml.writeSBMLToString(self.document)

    def new_id(self, preferred: str) -> str:
        """Reserve and return a valid id that is like this name: beta for β, and S_child for S[child]."""
        letters = unicodedata.normalize("NFKD", spelled_out(preferred)).encode("ascii", "ignore").decode()
        identifier = re.sub(r"\W", "_", letters.removesuffix("]"))
        if not re.match("[A-Za-z_]", identifier):
            identifier = f"x{identifier}"
        stem, count = identifier, 1
        while identifier in self.taken or identifier == TIME.name:
            count += 1
            identifier = f"{stem}_{count}"
        self.taken.add(identifier)
        return identifier

    def add_units(self) -> None:
        """Declare that amounts are counts, and the unit of time if it is a usual one."""
        self.sbml.setSubstanceUnits("item")
        self.sbml.setExtentUnits("item")
        word = self.model.time_unit.casefold().removesuffix("s")
        if word in SECONDS_PER_UNIT:
            definition = self.sbml.createUnitDefinition()
            definition.setId(word)
            unit = definition.createUnit()
            unit.initDefaults()
            unit.setKind(libsbml.UNIT_KIND_SECOND)
            unit.setMultiplier(SECONDS_PER_UNIT[word])
            self.sbml.setTimeUnits(word)

    def add_species(self) -> None:
        """Add the one SBML compartment, and a species in it for each of our compartments."""
        compartment = self.sbml.createCompartment()
        compartment.setId(self.new_id("population"))
        compartment.setSize(1)
        compartment.setUnits("dimensionless")
        compartment.setConstant(True)
        for i, (name, value) in enumerate(self.model.compartments.items()):
            species = self.set_id(self.sbml.createSpecies(), name)
            species.setCompartment(compartment.getId())
            species.setInitialAmount(float(self.point.initial[0, i]))
            species.setHasOnlySubstanceUnits(True)
            species.setBoundaryCondition(False)
            species.setConstant(False)
            self.add_initial_assignment(name, value)

    def add_parameters(self) -> None:
        """Add the parameters. One that follows others gets an assignment rule, unless an event also sets it."""
        set_by_events = {name for event in self.model.events for name in event.set}
        for name, parameter in self.model.parameters.items():
            follows = name not in set_by_events and bool(symbols_in([parameter.value]))
            element = self.add_parameter(name, constant=not follows and name not in set_by_events)
            if follows:
                self.add_rule(self.sbml.createAssignmentRule(), name, parameter.value)
            else:
                element.setValue(float(self.point.parameters[name][0]))
                self.add_initial_assignment(name, parameter.value)

    def add_parameter(self, name: str, constant: bool) -> Any:
        """Add and return a parameter that has no value yet."""
        parameter = self.set_id(self.sbml.createParameter(), name)
        parameter.setConstant(constant)
        return parameter

    def set_id(self, element: Any, name: str) -> Any:
        """Give an element the id for a name, and the name itself if the two differ. Return the element."""
        element.setId(self.ids[name])
        if name != self.ids[name]:
            element.setName(name)
        return element

    def add_initial_assignment(self, name: str, value: Expr) -> None:
        """Add the exact initial value as a formula, if the number in the element's attribute is not exact."""
        if not is_written_exactly(value):
            assignment = self.sbml.createInitialAssignment()
            assignment.setSymbol(self.ids[name])
            assignment.setMath(to_math(value, self.ids))

    def add_rule(self, rule: Any, name: str, expression: Expr) -> None:
        """Fill in a new rule or event assignment."""
        rule.setVariable(self.ids[name])
        rule.setMath(to_math(expression, self.ids))

    def add_reaction(self, flow: Flow) -> None:
        """Add a flow as a reaction with at most one reactant and one product."""
        source = None if flow.source is None else self.ids[flow.source]
        target = None if flow.target is None else self.ids[flow.target]
        if source is None:
            preferred = f"{target}_in"
        elif target is None:
            preferred = f"{source}_out"
        else:
            preferred = f"{source}_to_{target}"
        reaction = self.sbml.createReaction()
        reaction.setId(self.new_id(preferred))
        reaction.setReversible(False)
        for identifier, create in ((source, reaction.createReactant), (target, reaction.createProduct)):
            if identifier:
                reference = create()
                reference.setSpecies(identifier)
                reference.setStoichiometry(1)
                reference.setConstant(True)
        # SBML wants a list of the other species that the rate depends on.
        for name in sorted((symbols_in([flow.rate]) & self.model.compartments.keys()) - {flow.source, flow.target}):
            reaction.createModifier().setSpecies(self.ids[name])
        reaction.createKineticLaw().setMath(to_math(flow.rate, self.ids))

    def add_event(self, i: int, event: Event) -> None:
        """Add event i. Events that coincide keep their order by priorities, and each sees what those before did."""
        element = self.sbml.createEvent()
        element.setId(self.new_id(f"event_{i + 1}"))
        element.setUseValuesFromTriggerTime(False)
        # A parameter with an assignment rule follows by itself, and SBML forbids an event to set it.
        assignments = {
            name: value
            for name, value in self.model.event_changes[i].items()
            if not self.sbml.getAssignmentRule(self.ids[name])
        }
        due = event.at
        if event.every is not None:
            # SBML has no repeated events, so the event counts its repetitions and moves its own trigger on.
            count = self.new_id(f"{element.getId()}_count")
            self.ids[count] = count
            self.add_parameter(count, constant=False).setValue(0)
            due = event.at + Symbol(count) * event.every
            assignments[count] = Symbol(count) + 1
        trigger = element.createTrigger()
        trigger.setMath(to_condition(LessEqual(due, TIME), self.ids))
        trigger.setInitialValue(False)
        trigger.setPersistent(True)
        element.createPriority().setMath(to_math(sympy.Integer(len(self.model.events) - i), self.ids))
        for name, value in assignments.items():
            self.add_rule(element.createEventAssignment(), name, value)

    def annotation(self) -> Annotation:
        """Return what SBML cannot express, in the names that the model will have when it is imported again."""
        model = self.model
        names = {name: name if is_name(name) else self.ids[name] for name in self.ids}
        symbols = {Symbol(old): Symbol(new) for old, new in names.items() if old != new}

        def written(expression: Expr) -> str:
            return format_expression(expression.xreplace(symbols), [names[name] for name in model.compartments])

        def all_written(values: Mapping[str, Any]) -> dict[str, str]:
            return {names[name]: written(value) for name, value in values.items()}

        document = to_document(model)
        stated = {key: document[key] for key in MODEL_KEYS if key in document}
        for key in ("infected", "reservoirs", "tallies"):
            if key in stated:
                stated[key] = [names[name] for name in stated[key]]
        with_new_names = {
            "new_infections": all_written(model.stated_infections or {}),
            "disease_free": all_written(model.stated_disease_free),
            "population": written(model.population),
            "vaccination": names.get(model.vaccination or ""),
        }
        entries = {**document["compartments"], **document.get("parameters", {})}
        return Annotation(
            model={key: with_new_names.get(key, value) for key, value in stated.items()},
            details={
                names[name]: {key: detail for key, detail in entry.items() if key != "value"}
                for name, entry in entries.items()
                if isinstance(entry, dict)
            },
            definitions=[names[name] for name in model.definitions],
            names={self.ids[name]: name for name in names.values() if self.ids.get(name, name) != name},
        )
