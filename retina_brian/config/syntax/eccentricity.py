"""Quantities that change across the retina, written as formulas of the eccentricity `e` in degrees."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from ...arrays import Array
from ...errors import RetinaError
from .formulas import compile_formula, names_in, parse_formula

_CHECKED = np.linspace(0, 90, 361)


@dataclass(frozen=True)
class EccentricityFunction:
    """A factor that depends on the eccentricity. Everything that grows away from the fovea grows by one of these."""

    formula: str = "1"
    limit: float = 90.0
    """The largest eccentricity for which the formula holds, in degrees. Beyond it, the factor stays the same."""

    def __call__(self, eccentricity: Any) -> Array:
        with np.errstate(all="ignore"):
            values = compile_formula(parse_formula(self.formula))({"e": np.minimum(eccentricity, self.limit)})
        return values + np.zeros(np.shape(eccentricity))

    @property
    def varies(self) -> bool:
        return bool(names_in(parse_formula(self.formula)))


def _checked_formula(value: Any, may_be_zero: bool) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError('must be a number, or a formula of the eccentricity such as "1 + e / 10"')
    try:
        unknown = names_in(parse_formula(str(value))) - {"e"}
    except RetinaError as error:
        raise ValueError(f"is not a usable formula: {str(error).rstrip('.')}") from None
    if unknown:
        raise ValueError(f'uses "{min(unknown)}", and may use only e, the eccentricity in degrees')
    values = EccentricityFunction(str(value))(_CHECKED)
    bad = ~np.isfinite(values) | (values < 0 if may_be_zero else values <= 0)
    if bad.any():
        least = "zero or more" if may_be_zero else "above zero"
        raise ValueError(f"is {values[bad][0]:g} at e = {_CHECKED[bad][0]:g}, and must be {least} up to 90 degrees")
    return str(value)


EccentricityFormula = Annotated[str, PlainValidator(lambda value: _checked_formula(value, may_be_zero=False))]
EccentricityFormulaOrZero = Annotated[str, PlainValidator(lambda value: _checked_formula(value, may_be_zero=True))]
