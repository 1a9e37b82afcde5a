"""The emulator counts truly, and the footprint bounds what the linker makes."""

from dataclasses import replace

import pytest

from hitref_conformance.c.costs import linked_footprint
from hitref_conformance.c.emulator import Fault, Firmware
from hitref_conformance.c.toolchain import CORES, BuildFailed, build_firmware
from hitref_export.c import footprint
from tests.c import models

THUMB = ".syntax unified\n.thumb\n.text\n.global f\n.thumb_func\nf:\n"


def assemble(core, text, run_on=None):
    elf = build_firmware(CORES[core], {"f.s": text + "\n"}, ["f.s"], [], ["f"])
    return Firmware(CORES[run_on or core], elf)


def test_thumb_instructions_are_counted_as_by_hand(m4):
    """Two before, five for each of ten turns, two after. One of the five is always skipped."""
    loop = "1: add.w r0, r0, #3\n subs r1, #1\n it mi\n movmi r0, #0\n bne 1b\n"
    firmware = assemble(
        m4, f"{THUMB} push {{r4, r5, lr}}\n movs r1, #10\n{loop} nop\n pop {{r4, r5, pc}}"
    )
    assert firmware.count("f") == firmware.count("f") == 54
    assert firmware.stack_used() == 12
    assert (firmware.flash, firmware.ram) == (20, 0)


def test_risc_v_instructions_are_counted_as_by_hand(rv32):
    loop = "1: addi a0, a0, 1000\n addi a1, a1, -1\n bnez a1, 1b\n"
    firmware = assemble(rv32, f".text\n.global f\nf: li a1, 10\n{loop} ret\n")
    assert firmware.count("f") == 32


def test_the_small_core_lacks_the_dsp_instructions(m4):
    text = f"{THUMB} ssub16 r0, r0, r0\n bx lr"
    assert assemble(m4, text).call("f") == 0
    with pytest.raises(Fault, match="stopped in f"):
        assemble(m4, text, run_on="cortex-m0plus").call("f")


def test_a_write_to_flash_is_a_fault(m4):
    with pytest.raises(Fault):
        assemble(m4, f"{THUMB} ldr r0, =0x10000\n str r0, [r0]\n bx lr").call("f")


def test_a_failed_build_and_a_missing_compiler_are_named(m4):
    with pytest.raises(BuildFailed, match="lost"):
        assemble(m4, f"{THUMB} bl lost")
    with pytest.raises(ImportError, match="apt install gcc-arm-none-eabi"):
        build_firmware(replace(CORES[m4], compiler="absent-gcc"), {}, [], [], [])


@pytest.mark.parametrize(
    ("make", "precision", "streaming"),
    [
        (models.plain, "int8", False),
        (models.everything, "int16", False),
        (models.streamable, "int8", True),
        (models.streamable, "int16", True),
    ],
)
def test_the_footprint_is_a_close_upper_bound(core, make, precision, streaming):
    model, X = make(precision)
    stated, linked = (
        footprint(model, streaming=streaming),
        linked_footprint(model, core, X[0], streaming),
    )
    assert linked.flash <= stated.flash <= linked.flash + 1200
    assert linked.ram <= stated.ram <= linked.ram + 256
