"""Every classifier head but ridge: fitted by scikit-learn, then stored as plain arrays."""

HEADS = (
    "ridge",
    "logistic",
    "svm-linear",
    "svm-rbf",
    "svm-poly",
    "svm-sigmoid",
    "tree",
    "boosting",
    "forest",
)
LINEAR_HEADS = ("ridge", "logistic", "svm-linear")
DETECTORS = ("ocsvm-linear", "ocsvm-rbf", "ls", "rls", "srls", "centroid")


class UnsavedHead(ValueError, AttributeError):
    """The user's classifier is none of the specification's heads, so there is no `model_`."""
