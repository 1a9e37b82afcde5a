"""Make faulty back ends by changing one thing in the specification's own code, and see whether the
default run of `conform` catches each."""

import ast
import copy
import inspect
import signal
import sys
import textwrap
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from unittest import mock

import numpy as np

from hitref import spec
from hitref_conformance import rule, suite
from hitref_conformance.capabilities import CAPABILITIES
from hitref_conformance.testing import shared_group
from hitref_conformance.vectors import frozen_cases

OUTCOMES = ("caught", "crashed", "harmless", "SURVIVED")  # a crash is caught too, but proves less
MODULES = ("samples", "transform", "linear", "inference", "enhanced", "other_heads", "unknown")
SECONDS = 20  # for one case; a mutant may loop for ever

OPERATORS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Add],
    ast.Div: [ast.FloorDiv, ast.Mult],
    ast.FloorDiv: [ast.Div],
    ast.Pow: [ast.Mult],
    ast.RShift: [ast.LShift],
    ast.USub: [ast.UAdd],
    ast.Gt: [ast.GtE, ast.Lt],
    ast.GtE: [ast.Gt],
    ast.Lt: [ast.LtE],
    ast.LtE: [ast.Lt, ast.Gt],
    ast.Eq: [ast.NotEq],
}
NAMES = {
    "rint": ["floor", "trunc"],
    "argmax": ["argmin"],
    "max": ["min"],
    "min": ["max"],
    "maximum": ["minimum"],
    "minimum": ["maximum"],
    "sum": ["max"],
    "exp": ["exp2"],
    "tanh": ["arctan"],
    "int64": ["int16", "float16"],
    "int32": ["int16"],
    "float64": ["float16"],
    "float32": ["float16"],
}
SKIPPABLE = ("clip", "abs", "rint", "minimum", "maximum")  # calls that may be left out


@dataclass(frozen=True)
class Mutant:
    function: object
    code: object
    change: str

    model_format = 2

    def __call__(self, model):
        def run(series):
            with mock_code(self.function, self.code), np.errstate(all="ignore"), time_limit():
                return rule.expected_outputs(model, series)

        return run


@contextmanager
def mock_code(function, code):
    own, function.__code__ = function.__code__, code
    try:
        yield
    finally:
        function.__code__ = own


@contextmanager
def time_limit():
    def stop(*_):
        raise TimeoutError

    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def functions_that_run():
    called, cases = set(), frozen_cases().values()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code))
    try:
        for case in cases:
            rule.expected_outputs(case.model, case.series)
    finally:
        sys.setprofile(None)
    modules = [sys.modules[f"{spec.__name__}.{name}"] for name in MODULES]
    found = (
        each for module in modules for each in vars(module).values() if inspect.isfunction(each)
    )
    own = (each for each in found if sys.modules[each.__module__] in modules)
    return [each for each in dict.fromkeys(own) if each.__code__ in called]


def variants(node):
    """What may stand in this node's place."""

    def with_(**fields):
        changed = copy.copy(node)
        vars(changed).update(fields)
        return changed

    match node:
        case ast.BinOp(op=op) | ast.UnaryOp(op=op):
            yield from (with_(op=other()) for other in OPERATORS.get(type(op), ()))
            if isinstance(node, ast.BinOp) and isinstance(op, ast.Add | ast.Sub | ast.Mult):
                yield node.left
        case ast.Compare(ops=[op]):
            yield from (with_(ops=[other()]) for other in OPERATORS.get(type(op), ()))
        case ast.Constant(value=int(value)) if not isinstance(value, bool):
            yield from (ast.Constant(value + step) for step in (1, -1))
        case ast.Attribute(attr=name):
            yield from (with_(attr=other) for other in NAMES.get(name, ()))
        case ast.Call(func=ast.Attribute(value=ast.Name(id="np"), attr=name)) if name in SKIPPABLE:
            yield node.args[0]
        case ast.If() | ast.IfExp():
            yield from (with_(test=ast.Constant(value)) for value in (False, True))


class Replace(ast.NodeTransformer):
    def __init__(self, old, new):
        self.old, self.new = old, new

    def visit(self, node):
        return self.new if node is self.old else self.generic_visit(node)


@cache
def mutants():
    made = []
    for function in functions_that_run():
        source = textwrap.dedent(inspect.getsource(function))
        for place, node in enumerate(ast.walk(ast.parse(source))):
            for number in range(len(list(variants(node)))):
                tree = ast.parse(source)
                old = list(ast.walk(tree))[place]
                new = list(variants(old))[number]
                change = " -> ".join(ast.unparse(each).split("\n")[0] for each in (old, new))
                tree = ast.fix_missing_locations(Replace(old, new).visit(tree))
                scope = dict(function.__globals__)
                exec(compile(tree, "mutant", "exec"), scope)
                where = f"{function.__name__}, line {node.lineno}"
                made.append(
                    Mutant(function, scope[function.__name__].__code__, f"{where}: {change}")
                )
    return made


def groups(seed, examples=suite.DEFAULT_EXAMPLES):
    return [shared_group(name, examples, seed) for name in CAPABILITIES]


expected = {}  # by the model of each case


def remembered(model, series):
    if model not in expected:
        expected[model] = rule.expected_outputs(model, series)
    return expected[model]


def outcome(mutant):
    with mock.patch.object(suite, "expected_outputs", remembered):
        results = suite.check_all(mutant, groups(seed=0), shrinking=False)
        if failure := next((result.failure for result in results if result.failure), None):
            return "crashed" if failure.kind == "error" else "caught"
    cases = [case for group in groups(1, 3 * suite.DEFAULT_EXAMPLES) for case in group.cases]
    return "harmless" if all(gives_the_same(mutant, case) for case in cases) else "SURVIVED"


def gives_the_same(mutant, case):
    """Judged without the rule: integers are equal, and floats agree to six digits."""
    right = remembered(case.model, case.series)
    try:
        given = mutant(case.model)(case.series)
    except Exception:
        return False
    for name, wanted in vars(right).items():
        if isinstance(wanted, np.ndarray):
            slack = 1e-6 * np.abs(wanted).max() * (getattr(given, name).dtype.kind == "f")
            if not np.allclose(getattr(given, name), wanted, rtol=0, atol=slack):
                return False
    return True
