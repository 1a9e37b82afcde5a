"""How well a model does on series that it has not seen.

`evaluate` cross-validates an estimator's settings, and `score` tests a trained model. Both give an
`Evaluation`, whose outcome is a `Classification`, a `Detection` or a `Regression`. `evidence` and
`reliance` say why a model answers as it does, and `channel_shares` why a detector does.
"""

from hitref.evaluation.causes import channel_shares
from hitref.evaluation.classification import Classification
from hitref.evaluation.cross_validation import evaluate
from hitref.evaluation.detection import Detection, is_normal, normal_labels
from hitref.evaluation.regression import Regression
from hitref.evaluation.scoring import Evaluation, score
from hitref.evaluation.windows import WindowComparison, compare_windows

__all__ = [
    "Classification",
    "Detection",
    "Evaluation",
    "Regression",
    "WindowComparison",
    "channel_shares",
    "compare_windows",
    "evaluate",
    "is_normal",
    "normal_labels",
    "score",
]
