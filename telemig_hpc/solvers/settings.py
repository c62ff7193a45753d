"""The `[solver]` section, as the ranks get it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SolverSettings:
    backend: str = "auto"
    precision: str = "single"
    factorisation: str = "frontal"
    petsc_options: str = ""
    memory_gb: float | None = None
    method: str = "auto"
    group_size: int | None = None
    low_rank_tolerance: float | None = None
    tolerance: float = 1e-5
    max_iterations: int = 1000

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
