"""The linear support vector machine."""

from __future__ import annotations

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from bcichain.arrays import Floats
from bcichain.training.estimators.base import LinearDiscriminant, check_option, principal_axes

_STEPS = 100
_GAP, _USABLE_GAP = 1e-9, 1e-4


class LinearSVM(LinearDiscriminant):
    """Minimise ``w @ w / 2 + C * sum(hinge loss)`` (Krusienski et al. 2006, section 3.4).

    The result is that of scikit-learn's ``SVC(kernel="linear")``. On classes that overlap as single
    flashes do, that needs millions of iterations, and LinearSVC does not converge; the interior-point
    method here needs about twenty.

    Parameters
    ----------
    C
        The price of a unit of margin violation.
    balanced
        Raise that price for the rarer class, so that both weigh the same.
    """

    def __init__(self, *, C: float = 10.0, balanced: bool = False) -> None:
        self.C = C
        self.balanced = balanced

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        check_option("C", self.C, 0)
        prices = np.full(len(y), float(self.C))
        if self.balanced:
            prices /= 1 + y * y.mean()
        mean = X.mean(axis=0)
        axes = principal_axes(X - mean)[1]
        solution = _interior_point(y[:, None] * np.column_stack([(X - mean) @ axes, np.ones(len(y))]), prices)
        weights = axes @ solution[:-1]
        return weights, float(solution[-1] - mean @ weights)


def _interior_point(signed: Floats, prices: Floats) -> Floats:
    """Mehrotra's predictor and corrector. A row of `signed` is a sample and a 1, times its label."""
    ridge = np.append(np.ones(signed.shape[1] - 1), 0.0)
    solution = np.zeros(signed.shape[1])
    # Rows: the excess over the margin and the shortfall from it; and the multiplier of each.
    slack, dual = np.ones((2, len(signed))), np.stack([prices / 2, prices / 2])
    for _ in range(_STEPS):
        gap = float((slack * dual).sum())
        objective = float(ridge @ solution**2 / 2 + prices @ slack[1])
        if gap <= _GAP * objective:
            break
        try:
            newton = _Newton(signed, ridge, solution, slack, dual)
        except LinAlgError:  # rounding has caught up with the gap
            break
        _, to_slack, to_dual = newton.step(-slack * dual)
        left = float(((slack + to_slack) * (dual + to_dual)).sum())
        aim = (left / gap) ** 3 * gap / slack.size
        move, to_slack, to_dual = newton.step(aim - slack * dual - to_slack * to_dual)
        solution, slack, dual = solution + move, slack + to_slack, dual + to_dual
    if not gap <= _USABLE_GAP * objective:
        raise ValueError("The search for the margin did not converge. Z-score the features, or lower C.")
    return solution


class _Newton:
    """The optimality conditions, linearised at one point and reduced to the weights."""

    def __init__(self, signed: Floats, ridge: Floats, solution: Floats, slack: Floats, dual: Floats) -> None:
        self.signed, self.slack, self.dual = signed, slack, dual
        self.off_margin = signed @ solution + slack[1] - slack[0] - 1
        self.off_weights = ridge * solution - dual[0] @ signed
        self.stiffness = 1 / (slack / dual).sum(axis=0)
        scaled = signed * np.sqrt(self.stiffness)[:, None]
        self.factor = cho_factor(np.diag(ridge) + scaled.T @ scaled)

    def step(self, change: Floats) -> tuple[Floats, Floats, Floats]:
        """The moves that change ``slack * dual`` by `change`, cut short to keep both positive."""
        pull = change[0] / self.dual[0] - change[1] / self.dual[1] - self.off_margin
        move = cho_solve(self.factor, (self.stiffness * pull) @ self.signed - self.off_weights)
        to_dual = self.stiffness * (pull - self.signed @ move) * np.array([[1.0], [-1.0]])
        to_slack = (change - self.slack * to_dual) / self.dual
        length = 0.99 / max(0.99, (-to_slack / self.slack).max(), (-to_dual / self.dual).max())
        return length * move, length * to_slack, length * to_dual
