"""This module stores and reads what SBML cannot express of a model, such as which compartments are infected.

Our export stores it as JSON in the SBML model's annotation, which other programs ignore, and our import reads it back.
"""

from __future__ import annotations

import json
from typing import Any
from xml.sax.saxutils import escape

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from epistudy.problems import mistake
from epistudy.reading.spelling import is_name
from epistudy.sbml.file import SbmlFile

NAMESPACE = "urn:epistudy:sbml:1"
MODEL_KEYS = (
    "title",
    "source",
    "notes",
    "time_unit",
    "unit",
    "infected",
    "reservoirs",
    "tallies",
    "new_infections",
    "disease_free",
    "population",
    "vaccination",
)
"""These are the keys of a model file that the annotation carries."""


class Annotation(BaseModel):
    """The content of our annotation. A file from another program has none, and all fields are then empty."""

    model_config = ConfigDict(frozen=True)

    model: dict[str, Any] = {}
    """These are the values of MODEL_KEYS, as a model file has them."""
    details: dict[str, dict[str, Any]] = {}
    """Each parameter and compartment maps to its entry in the model file without the value, such as its range."""
    definitions: list[str] = []
    """These are the names of the definitions.

    One that uses only parameters would otherwise come back as a parameter.
    """
    names: dict[str, str] = {}
    """This holds the names that are not valid ids in SBML, such as β, by the id that stands for each."""

    @field_validator("names")
    @classmethod
    def _are_names(cls, names: dict[str, str]) -> dict[str, str]:
        if not all(map(is_name, names.values())):
            raise ValueError("not a name")
        return names

    def to_xml(self) -> str:
        """Return the XML element that goes into the model's annotation."""
        text = escape(json.dumps(self.model_dump(exclude_defaults=True)))
        return f'<epistudy:model xmlns:epistudy="{NAMESPACE}">{text}</epistudy:model>'


def read_annotation(file: SbmlFile) -> Annotation:
    """Return our annotation of the file's model, or an empty one if it has none."""
    element = file.model.getAnnotation()
    if element is None:
        return Annotation()
    for node in map(element.getChild, range(element.getNumChildren())):
        if node.getURI() == NAMESPACE:
            text = "".join(node.getChild(i).getCharacters() for i in range(node.getNumChildren()))
            try:
                return Annotation.model_validate_json(text)
            except ValidationError:
                remedy = "export the model again; or remove the annotation, and import with --infected"
                raise mistake("epistudy's annotation is damaged", remedy, file.place(node)) from None
    return Annotation()
