"""The two searches, and the checkpoint from which either goes on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from tqdm import tqdm

from ...arrays import Array
from ...errors import require
from ..checkpoint import Checkpoint

Evaluate = Callable[[Array], Array]


def nsga2(
    errors: Evaluate, size: int, population: int, generations: int, seed: int, checkpoint: Checkpoint, progress: bool
) -> tuple[Array, Array]:
    """The last population and its errors."""
    require("pymoo", "fit")
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize
    from scipy.stats import qmc

    state: dict[str, Any] = checkpoint.state
    if "population" not in state:
        first = qmc.LatinHypercube(size, seed=seed).random(population)
        checkpoint.save(generation=0, population=first, errors=errors(first))

    class Generation(Problem):
        def _evaluate(self, candidates: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
            parents = np.array_equal(candidates, state["population"])
            out["F"] = np.array(state["errors"]) if parents else errors(candidates)

    random_state = np.random.get_state()  # some versions of pymoo seed the global generator
    try:
        with tqdm(initial=state["generation"], total=generations, unit="generation", disable=not progress) as bar:
            # Each generation starts afresh from the checkpoint, so an interrupted fit ends as an unbroken one does.
            for generation in range(state["generation"], generations):
                algorithm = NSGA2(pop_size=population, sampling=np.array(state["population"]))
                own_seed = int(np.random.default_rng([seed, generation]).integers(2**31))
                survivors = minimize(
                    Generation(n_var=size, n_obj=2, xl=0, xu=1), algorithm, ("n_gen", 2), seed=own_seed
                ).pop
                state.pop("refined", None)
                checkpoint.save(generation=generation + 1, population=survivors.get("X"), errors=survivors.get("F"))
                bar.set_postfix_str(f"lowest RMS error {np.min(state['errors'], axis=0)[0]:.4g}", refresh=False)
                bar.update()
    finally:
        np.random.set_state(random_state)
    return np.array(state["population"]), np.array(state["errors"])


def least_squares(residuals: Evaluate, start: Array, checkpoint: Checkpoint, progress: bool) -> Array:
    from scipy import optimize

    bar = tqdm(unit="step", disable=not progress)

    def jacobian(shares: Array) -> Array:
        """All the finite differences as one batch."""
        checkpoint.save(refined=shares)
        steps = np.where(shares < 0.5, 1e-4, -1e-4)
        rows = residuals(np.vstack([shares, shares + np.diag(steps)]))
        bar.set_postfix_str(f"RMS error {np.linalg.norm(rows[0]):.4g}", refresh=False)
        bar.update()
        return (rows[1:] - rows[0]).T / steps

    with bar:
        start = np.array(checkpoint.state.get("refined", start))
        return optimize.least_squares(
            lambda x: residuals(x[None])[0], start, jacobian, bounds=(0, 1), ftol=1e-6, max_nfev=60
        ).x
