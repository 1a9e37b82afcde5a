"""C may differ from a fresh export only in what a compiler does not read."""

import pytest

from hitref_conformance.verification.sources import first_change

CODE = b'#define F(x) -x\nint a = b+ +c; // sum\nchar *s = "/* a */";\n#if A\nint d;\n#endif\n'


@pytest.mark.parametrize(
    ("old", "new", "differs"),
    [
        (b"\n", b"\r\n", False),
        (b"// sum", b"/* another\nremark */", False),
        (b"int a = b", b"int\n\ta=b", False),
        (b"#if A", b"  /* so */ #if \\\n A", False),
        (b"F(x)", b"F (x)", True),
        (b"-x\n", b"-x ", True),
        (b"+ +", b"++", True),
        (b"// sum", b"// sum\\", True),
        (b"/* a */", b"/* b */", True),
        (b"d;\n#endif", b"d; #endif", True),
    ],
)
def test_c_is_compared_as_a_compiler_reads_it(old, new, differs):
    assert bool(first_change(".c", CODE.replace(old, new), CODE)) == differs


def test_other_text_may_differ_only_in_its_line_endings():
    assert first_change(".py", b"if a:\r\n  b\r\n", b"if a:\n  b\n") is None
    assert first_change(".py", b"if a:\nb\n", b"if a:\n  b\n").startswith("line 2: b, but ' '")
