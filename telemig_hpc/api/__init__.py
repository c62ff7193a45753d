"""The methods as plain functions, which take data in memory and write no file.

Each takes its data, then a model, and its settings as keywords named as in a config. Bad input raises
InputError. Under mpiexec every rank makes the same call, and all get the result.
"""

from telemig_hpc.api.migration import elastic, migrate
from telemig_hpc.api.tomography import checkerboard, gradient, invert, kernel, resample
from telemig_hpc.data.provenance import Provenance
from telemig_hpc.methods.tomography.results import GradientResult, InversionResult
from telemig_hpc.parallel.context import Context
from telemig_hpc.solvers.settings import SolverSettings

__all__ = [
    "Context",
    "GradientResult",
    "InversionResult",
    "Provenance",
    "SolverSettings",
    "checkerboard",
    "elastic",
    "gradient",
    "invert",
    "kernel",
    "migrate",
    "resample",
]
