"""The limit that ONNX and SavedModel share: each is one protobuf message."""

from hitref.spec import Model
from hitref_export.refusal import Unsupported, linear_head_setting

MOST_BYTES = 2**31 - 2**27  # less room for the transform


def check_size(model: Model, container: str) -> None:
    arrays = vars(model.head).values() if model.head else ()
    size = 4 * sum(getattr(array, "size", 0) for array in arrays)
    if size > MOST_BYTES:
        raise Unsupported(
            f"the head takes {size / 1e9:.1f} GB, and {container} holds 2 GB; "
            f"train with {linear_head_setting(model.detector)}, or with fewer features"
        )
