"""BCI2000's parameters: grammar, units, layering, .prm files and expressions."""

from bcichain.parameters.assignment import parse_assignment
from bcichain.parameters.collection import Parameters
from bcichain.parameters.expression import Expression
from bcichain.parameters.grammar import format_parameter, parse_parameter
from bcichain.parameters.parameter import Parameter, ParameterError
from bcichain.parameters.prm import read_prm, write_prm

__all__ = [
    "Expression",
    "Parameter",
    "ParameterError",
    "Parameters",
    "format_parameter",
    "parse_assignment",
    "parse_parameter",
    "read_prm",
    "write_prm",
]
