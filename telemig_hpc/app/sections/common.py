"""Sections that most verbs read."""

from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from telemig_hpc.data.errors import InputError
from telemig_hpc.data.settings import InputPath, Section

REFERENCE_NAMES = ("iasp91", "ak135", "prem")


class ModelSettings(Section):
    file: InputPath | None = Field(None, description="The velocity model. Its extent is that of the image.")
    name: str | None = Field(
        None, description="Or `iasp91` (the default), `ak135`, `prem`, or one of the built-in test models."
    )

    @model_validator(mode="before")
    @classmethod
    def _reference_as_file(cls, values: Any) -> Any:
        if isinstance(values, dict) and str(values.get("file")).lower() in REFERENCE_NAMES:
            return {**values, "file": None, "name": values["file"]}
        return values

    @property
    def source(self) -> Path | str | None:
        """As methods take it."""
        if self.file and self.name:
            raise InputError("give model.file or model.name, but not both")
        return self.file or self.name


class OutputSettings(Section):
    resumable = frozenset({"figures"})

    figures: bool = Field(True, description="Save PNG figures beside the results.")
