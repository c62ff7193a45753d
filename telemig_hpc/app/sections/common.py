"""Sections that most verbs read."""

from typing import Any, Literal

from pydantic import Field, model_validator

from telemig_hpc.app.sections.base import Count, InputPath, Names, Number, Positive, Section, Span
from telemig_hpc.solvers.settings import SolverSettings

REFERENCE_NAMES = ("iasp91", "ak135", "prem")


class Model(Section):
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


class Band(Section):
    max_hz: Positive | None = Field(
        None,
        description="Nothing above this is used. Default: what the station spacing resolves, up to 2 Hz.",
    )
    min_hz: Positive | None = Field(None, description="Nothing below this is used. Default: `max_hz` / 20.")


class Processing(Section):
    components: Count = Field(2, ge=1, le=10, description="Principal components that make up the incident P.")
    source_duration_s: Positive | None = Field(
        None, description="How long the sources last. Default: measured for each event."
    )


class Imaging(Section):
    modes: Names | None = Field(
        None, description="Scattering modes. Default: PpPp for `migrate` and `invert`."
    )
    x_km: Span | None = Field(None, description="The image's extent along the profile. Default: the model's.")
    y_km: Span | None = Field(
        None, description="Its extent across the profile, in 3-D. Default: the model's."
    )
    z_km: Span | None = Field(None, description="Its extent in depth. Default: the model's.")
    points_per_wavelength: Positive | None = Field(
        None, ge=3, le=20, description="Sampling of the shortest wave. Default: what the method needs."
    )
    sharing_error: Number = Field(
        0.04,
        ge=0,
        le=0.25,
        description="The timing error, in shortest periods, at which events may share a solve.",
    )


class Output(Section):
    resumable = frozenset({"figures"})

    figures: bool = Field(True, description="Save PNG figures beside the results.")


class Solver(Section):
    resumable = frozenset(
        {"backend", "memory_gb", "precision", "factorisation", "petsc_options", "method", "group_size"}
        | {"low_rank_tolerance", "tolerance", "max_iterations"}
    )

    backend: Literal["auto", "petsc", "embedded"] = Field(
        "auto", description="`auto` picks the faster of those that fit in memory."
    )
    memory_gb: Positive | None = Field(None, description="Per rank. Default: a share of what is available.")
    method: Literal["auto", "direct", "iterative"] = Field(
        "auto", description="`auto` iterates if factors do not fit, or would be far slower. That needs PETSc."
    )
    group_size: Count | None = Field(
        None, ge=1, description="Ranks that share each solve, through PETSc. Default: from the memory."
    )
    low_rank_tolerance: Positive | None = Field(
        None, le=0.01, description="Compress MUMPS's factors to this accuracy, such as 1e-5. Default: do not."
    )
    tolerance: Number = Field(
        1e-5, ge=1e-12, le=0.01, description="The relative residual of iterative and low-rank solves."
    )
    max_iterations: Count = Field(
        1000, ge=1, le=1_000_000, description="A solve that has not reached `tolerance` by then is an error."
    )
    precision: Literal["single", "double"] = Field("single", description="Of the embedded solver's solves.")
    factorisation: Literal["frontal", "superlu"] = Field("frontal", description="Of the embedded solver.")
    petsc_options: str = Field("", description="Passed to PETSc, such as `-mat_mumps_icntl_14 50`.")

    @model_validator(mode="after")
    def _consistent(self) -> "Solver":
        key = SolverSettings(**self.model_dump()).key_needing_petsc
        if key and self.backend == "embedded":
            raise ValueError(f'{key} needs PETSc, but solver.backend is "embedded"')
        if self.low_rank_tolerance and self.method == "iterative":
            raise ValueError('solver.low_rank_tolerance compresses factors, but solver.method is "iterative"')
        return self
