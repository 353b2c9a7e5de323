"""One estimator for any loss and any penalty."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags
from sklearn.utils.metaestimators import available_if

from fista.core.arrays import Array
from fista.core.loss import Loss
from fista.estimators.base import FixedAlpha, SparseModel
from fista.estimators.logistic import Classifier
from fista.losses.huber import Huber
from fista.losses.least_squares import LeastSquares
from fista.losses.logistic import Logistic
from fista.losses.multinomial import Multinomial
from fista.losses.poisson import Poisson
from fista.penalties.foreign import as_penalty
from fista.penalties.non_negative import NonNegative
from fista.regression.families import expected
from fista.regression.model import Model
from fista.regression.problem import Problem

_NAMES: dict[type, str] = {
    LeastSquares: "squared",
    Logistic: "logistic",
    Multinomial: "multinomial",
    Huber: "huber",
    Poisson: "poisson",
}


@dataclass(repr=False, eq=False)
class _Parts(SparseModel):
    loss: Any = "squared"
    penalty: Any = "l1"

    def _named_loss(self) -> str | None:
        if isinstance(self.loss, type):
            return _NAMES.get(self.loss)
        return None if callable(self.loss) else str(self.loss)

    def _classifies(self) -> bool:
        return self._named_loss() in ("logistic", "multinomial")


@dataclass(repr=False, eq=False)
class GeneralizedLinearEstimator(FixedAlpha, _Parts):
    """Minimises the mean loss of Xw + b, plus alpha·penalty(w).

    It is a classifier with the logistic and multinomial losses, and otherwise a regressor. The
    other arguments and the attributes are those of `Lasso`.

    Args:
        loss: "squared", "logistic", "multinomial", "huber", "poisson", or the class of one of
            these. Or a function `loss(X, y, sample_weight=…, intercept=…)` that returns a summed
            loss, in which case `predict` gives Xw + b.
        penalty: "l1", "elastic-net", "group", "slope", or any penalty that `fista.solve` takes.
            With several classes, or a matrix y, its unknown has a row for each feature.
        l1_ratio: The share of ‖w‖₁: by default 0.5 in "elastic-net", and 0 in "group".
        group_labels, group_weights: As `group_labels` and `weights` of `GroupLasso`.
        q, sequence: As in `Slope`.
        delta: As in `SparseHuberRegressor`.
    """

    alpha: float = 0.01
    _: KW_ONLY
    l1_ratio: float | None = None
    group_labels: Any = None
    group_weights: Any = None
    q: float = Model.q
    sequence: Any = None
    delta: float = Model.delta

    decision_function = available_if(_Parts._classifies)(Classifier.decision_function)
    predict_proba = available_if(_Parts._classifies)(Classifier.predict_proba)
    predict_log_proba = available_if(_Parts._classifies)(Classifier.predict_log_proba)

    def predict(self, X: Any) -> Array:
        """The likeliest class, or the fitted value, of each sample."""
        if self._classifies():
            return Classifier.predict(self, X)
        return expected(self._named_loss() or "squared", self._scores(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy of a classifier, or the R² of a regressor."""
        metric = accuracy_score if self._classifies() else r2_score
        return float(metric(y, self.predict(X), sample_weight=sample_weight))

    def _may_scale(self) -> bool:
        return True  # Nor need a user's loss check X.

    def _problem(self, X: Any, y: Array, sample_weight: Array | None, **changes: Any) -> Problem:
        if isinstance(self.loss, Loss):
            raise TypeError(
                "loss holds data of its own. Pass its name or its class, and give the data to fit."
            )
        loss, is_named = self._named_loss(), isinstance(self.penalty, str)
        options = ("l1_ratio", "group_weights", "q", "sequence", "delta")
        model = self._model(
            X,
            y,
            loss=loss or "squared",
            penalty=self.penalty if is_named else "l1",
            groups=self.group_labels,
            **{name: getattr(self, name) for name in options},
        )
        penalty: Any = None if is_named else as_penalty(self.penalty)
        if penalty is not None and self.positive:
            penalty = NonNegative() + penalty
        return Problem(
            model, X, y, sample_weight, loss=None if loss else self.loss, penalty=penalty
        )

    def __sklearn_tags__(self) -> Any:
        tags, loss = super().__sklearn_tags__(), self._named_loss()
        if self._classifies():
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(multi_class=loss == "multinomial")
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
            tags.target_tags.positive_only = loss == "poisson"
            tags.target_tags.multi_output = True
        return tags
