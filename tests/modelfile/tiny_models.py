"""Hand-built models that between them set every field of the specification's `Model`."""

import numpy as np

from hitref.spec import Branch, KernelHead, LinearHead, Model, TreesHead, Window

f32, i32 = np.float32, np.int32
WINDOW = Window(4, f32([0]), f32([1]))
# Two features: the number of rising steps, and the number of falling steps.
STEPS = Branch(np.int8([[[-1, 1]], [[1, -1]]]), (0, 1), i32([0, 1]), i32([0, 0]))
PEAK = Branch(
    np.int8([[[1, 0, -1], [1, 1, 1]]]),
    offsets=(0, 1, 3),
    kernel_of=i32([0]),
    thresholds=i32([-7]),
    channels=(0, 1),
    padding=(2, -1),
    difference=True,
    pooling="max",
    shift=1,
)

MODELS = {
    "linear": Model(
        "float32",
        WINDOW,
        (STEPS,),
        LinearHead(f32([[1, 0], [0, 1]]), f32([0, 0.5])),
        ("up", "décroît"),
        sharpness=0.1,
    ),
    "int8": Model(
        "int8",
        Window(6, f32([0.5, -3]), f32([4, 0.25]), "pad", iq=True),
        (STEPS, PEAK),
        LinearHead(np.int8([[1, -127, 3], [127, 0, -2]]), i32([70_000, -1]), step=300),
        (-1, 2**40),
    ),
    "detector": Model(
        "int16",
        WINDOW,
        (STEPS,),
        LinearHead(np.int8([[0, 0], [1, 1]]), i32([2, 0]), centre=np.int16([3, 0])),
        (False, True),
        detector=True,
    ),
    "kernel": Model(
        "float32",
        Window(4, f32([0]), f32([1]), "resample"),
        (STEPS,),
        KernelHead(
            "poly",
            f32([1, 1]),
            f32([1, 2]),
            f32([[1, -1]]),
            f32([[1], [-2]]),
            f32([0, 3]),
            0.5,
            2,
            True,
        ),
        (0.5, 1.0),
    ),
    "trees": Model(
        "float32",
        WINDOW,
        (STEPS,),
        TreesHead(
            roots=i32([0]),
            feature=i32([1, 0, 0]),
            limit=f32([1.5, 0, 0]),
            left=i32([1, -1, -1]),
            right=i32([2, -1, -1]),
            values=f32([[0, 0], [1, 0], [0, 1]]),
            bias=f32([0, 0.25]),
        ),
        ("up", "down"),
    ),
    "headless": Model("float32", WINDOW, (STEPS,)),
}
