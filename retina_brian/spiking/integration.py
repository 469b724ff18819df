"""The method by which Brian integrates ganglion cells."""

import re
from typing import Any

_STAGES = (None, "0.5 * dt", "0.5 * dt", "dt")


def held_runge_kutta(equations: Any, variables: Any = None, method_options: Any = None) -> str:
    """Fourth-order Runge-Kutta with `t` held at the start of the step, as the refractory gate requires.

    It returns Brian's abstract code. Brian's own updaters derive theirs with SymPy, at half a second a layer.
    """
    subexpressions = {name: equations[name].expr.code for name in equations.subexpr_names}

    def written_out(code: str, stage_values: dict[str, str]) -> str:
        def replace(word: re.Match[str]) -> str:
            if word[0] in subexpressions:
                return f"({written_out(subexpressions[word[0]], stage_values)})"
            return stage_values.get(word[0], word[0])

        return re.sub(r"\b[A-Za-z_]\w*", replace, code)

    names, lines = sorted(equations.diff_eq_names), []
    for stage, advance in enumerate(_STAGES):
        values = {name: f"({name} + {advance} * _slope{stage - 1}_{name})" for name in names if advance}
        for name in names:
            gate = " * int(not_refractory)" if "unless refractory" in equations[name].flags else ""
            gate = gate if "not_refractory" in equations.names else ""
            lines.append(f"_slope{stage}_{name} = ({written_out(equations[name].expr.code, values)}){gate}")
    lines += [f"{n} += dt / 6 * (_slope0_{n} + 2 * (_slope1_{n} + _slope2_{n}) + _slope3_{n})" for n in names]
    return "\n".join(lines)
