"""Make faulty back ends by changing one thing in the specification's own code, and see whether the
default run of `conform` catches each."""

import ast
import copy
import inspect
import pkgutil
import signal
import sys
import textwrap
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module

import numpy as np

from hitref import spec
from hitref.modelfile import FORMAT_VERSION
from hitref_conformance import Declined, rule, suite
from hitref_conformance.capabilities import DRAWN, LIMITS
from hitref_conformance.testing import shared_group
from hitref_conformance.vectors import frozen_cases
from tests.conformance.wrong_backends import OF_SIZE
from tests.mutation import narrow

OUTCOMES = ("caught", "crashed", "harmless", "SURVIVED")  # a crash is caught too, but proves less
# Every other chapter of the specification that a frozen case runs through is mutated.
NOT_A_BACK_ENDS = ("bounds", "model", "validity", "window")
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

    model_format = FORMAT_VERSION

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
def time_limit(seconds=SECONDS):
    def stop(*_):
        raise TimeoutError

    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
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
    names = [each.name for each in pkgutil.iter_modules(spec.__path__)]
    modules = [import_module(f"{spec.__name__}.{n}") for n in names if n not in NOT_A_BACK_ENDS]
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


def groups(seed, examples=suite.DEFAULT_EXAMPLES, rows=DRAWN):
    return [shared_group(name, examples, seed) for name in rows]


@cache
def large_cases():
    """The quickest first."""
    cases = [case for group in groups(seed=0, rows=LIMITS) for case in group.cases]
    return sorted(
        cases, key=lambda c: c.model.n_features * (9 + len(c.model.branches)) + c.series.size
    )


def first_failure(backend, cases):
    for case in cases:
        with suppress(Declined):
            if failure := suite.attempt(backend, case):
                return "crashed" if failure.kind == "error" else "caught"
    return None


def outcome(mutant):
    if found := first_failure(mutant, (case for group in groups(seed=0) for case in group.cases)):
        return found
    cases = [case for group in groups(1, 3 * suite.DEFAULT_EXAMPLES) for case in group.cases]
    if all(gives_the_same(mutant, case) for case in cases):
        return "harmless"
    return (
        first_failure(mutant, (c for c in large_cases() if len(c.model.branches) < 999))
        or "SURVIVED"
    )


def narrow_outcome(mutant, cases):
    """Each of these faults changes the result of some valid model, so none is harmless."""

    seconds = 1 if "TreesHead" in mutant.measure else SECONDS  # its index may lead in a circle

    def runs(model):
        return time_limit(seconds)(mutant(model))

    runs.model_format = FORMAT_VERSION
    touched = (c for c in cases if narrow.reach(c.model).get(mutant.measure, 0) >= 2**mutant.bits)
    return first_failure(runs, touched) or "SURVIVED"


def rows():
    """The whole run, for each kind of fault."""
    yield "the specification's code", [(each.change, outcome(each)) for each in mutants()]
    cases = large_cases()
    yield "narrow fields", [(m.change, narrow_outcome(m, cases)) for m in narrow.mutants(cases)]
    yield "sizes and sums", [(b.__name__, first_failure(b, cases) or "SURVIVED") for b in OF_SIZE]


def gives_the_same(mutant, case):
    """Judged without the rule: integers are equal, and floats agree to six digits."""
    right = case.expected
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
