"""The `[solver]` section."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from telemig_hpc.data.settings import Count, Number, Positive, Section


class SolverSettings(Section):
    """How the wave equation is solved. No key changes the answer by more than its tolerance."""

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
    def _consistent(self) -> Self:
        key = self.key_needing_petsc
        if key and self.backend == "embedded":
            raise ValueError(f'{key} needs PETSc, but solver.backend is "embedded"')
        if self.low_rank_tolerance and self.method == "iterative":
            raise ValueError('solver.low_rank_tolerance compresses factors, but solver.method is "iterative"')
        return self

    def changed(self, **keys: Any) -> Self:
        """A copy with other values, unchecked: the choice of a solver tries some that a user may not give."""
        return self.model_copy(update=keys)

    @property
    def key_needing_petsc(self) -> str | None:
        """The first setting that the embedded solver cannot honour."""
        asks = {
            "backend": self.backend == "petsc",
            "method": self.method == "iterative",
            "group_size": (self.group_size or 1) > 1,
            "low_rank_tolerance": bool(self.low_rank_tolerance),
            # Options may stay in a config that is run on the embedded solver.
            "petsc_options": bool(self.petsc_options) and self.backend == "auto",
        }
        return next((f"solver.{key}" for key, is_asked in asks.items() if is_asked), None)
