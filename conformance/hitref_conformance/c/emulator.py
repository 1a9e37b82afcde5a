"""Call the functions of a bare ELF file on an emulated core, and count what they cost."""

import io
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from hitref.extras import require
from hitref.spec.model import Array
from hitref_conformance.c.toolchain import Core

PAGE = 0x1000
RETURN = 0x8000  # a call ends on reaching this address
STACK_TOP, STACK_SIZE = 0x3F00_0000, 0x2_0000  # a monitor takes 4 bytes of it for each label
MAILBOX, MAILBOX_SIZE = 0x6000_0000, 0x1000_0000  # for the requests and results of `serve`
UNTOUCHED = b"\xcd"
ALLOCATED, WRITABLE = 2, 1  # flags of an ELF section


class Fault(ValueError):
    """The emulated core stopped: a bad address, a write to flash or an instruction it lacks."""


class Firmware:
    """`flash` and `ram` are the linker's sizes in bytes; the stack comes on top of `ram`."""

    def __init__(self, core: Core, elf: bytes) -> None:
        self.unicorn = unicorn = require("unicorn", "emulators")
        self.is_arm = core.is_arm
        if core.is_arm:
            names = unicorn.arm_const
            self.cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            registers = [f"UC_ARM_REG_{name}" for name in ("SP", "LR", "R0", "R1", "R2", "R3")]
        else:
            names = unicorn.riscv_const
            self.cpu = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            registers = [f"UC_RISCV_REG_{name}" for name in ("SP", "RA", "A0", "A1", "A2", "A3")]
        self.cpu.ctl_set_cpu_model(getattr(names, core.cpu))
        self.registers = [getattr(names, name) for name in registers]
        self.cpu.mem_map(RETURN, PAGE)
        self.cpu.mem_map(MAILBOX, MAILBOX_SIZE)
        self.cpu.mem_map(STACK_TOP - STACK_SIZE, STACK_SIZE)
        self.cpu.mem_write(STACK_TOP - STACK_SIZE, UNTOUCHED * STACK_SIZE)

        file = require("elftools.elf.elffile", "emulators").ELFFile(io.BytesIO(elf))
        sections = [s for s in file.iter_sections() if s["sh_flags"] & ALLOCATED and s["sh_size"]]
        self.flash = sum(s["sh_size"] for s in sections if s["sh_type"] != "SHT_NOBITS")
        self.ram = sum(s["sh_size"] for s in sections if s["sh_flags"] & WRITABLE)
        self.load([s for s in sections if s["sh_flags"] & WRITABLE], unicorn.UC_PROT_WRITE)
        self.load([s for s in sections if not s["sh_flags"] & WRITABLE], unicorn.UC_PROT_EXEC)
        self.symbols: dict[str, int] = {
            symbol.name: symbol["st_value"]
            for symbol in file.get_section_by_name(".symtab").iter_symbols()
        }

    def load(self, sections: list[Any], permission: int) -> None:
        if not sections:
            return
        start = min(s["sh_addr"] for s in sections) // PAGE * PAGE
        end = -(-max(s["sh_addr"] + s["sh_size"] for s in sections) // PAGE) * PAGE
        self.cpu.mem_map(start, end - start, self.unicorn.UC_PROT_READ | permission)
        for section in sections:
            self.cpu.mem_write(section["sh_addr"], section.data())

    def write(self, symbol: str, values: Array) -> None:
        little = values.astype(values.dtype.newbyteorder("<"))
        self.cpu.mem_write(self.symbols[symbol], little.tobytes())

    def read(self, symbol: str, dtype: Any, count: int) -> Array:
        little = np.dtype(dtype).newbyteorder("<")
        found = self.cpu.mem_read(self.symbols[symbol], count * little.itemsize)
        return np.frombuffer(found, little)

    def call(self, function: str, *arguments: str | int) -> int:
        """Call with the addresses of these symbols, or these numbers, and return the result."""
        given = (self.symbols[each] if isinstance(each, str) else each for each in arguments)
        values = [STACK_TOP, RETURN + self.is_arm, *given]
        for register, value in zip(self.registers, values, strict=False):
            self.cpu.reg_write(register, value)
        try:
            self.cpu.emu_start(self.symbols[function], RETURN)
        except self.unicorn.UcError as error:
            raise Fault(f"the emulated core stopped in {function}: {error}") from None
        return self.cpu.reg_read(self.registers[2])

    def serve(self, requests: bytes) -> bytes:
        """Run driver.c on these requests, and return its results. See port.h."""
        self.cpu.mem_write(MAILBOX, requests)
        end = MAILBOX + len(requests)
        start = end + -end % 8
        for pointer, address in {"input": MAILBOX, "input_end": end, "output": start}.items():
            self.write(pointer, np.array([address], np.uint32))
        self.call("main")
        return bytes(self.cpu.mem_read(start, int(self.read("output", np.uint32, 1)[0]) - start))

    def count(self, function: str, *arguments: str | int) -> int:
        """Call, and return the number of instructions issued, those that an IT skips included."""
        return self.count_during(lambda: self.call(function, *arguments))

    def count_during(self, calls: Callable[[], object]) -> int:
        """As `count`, for all that this function calls."""
        visits: Counter[tuple[int, int]] = Counter()

        def visit(_cpu: Any, address: int, size: int, _data: Any) -> None:
            visits[address, size] += 1

        hook = self.cpu.hook_add(self.unicorn.UC_HOOK_BLOCK, visit)
        self.cpu.ctl_flush_tb()  # blocks that were translated earlier lack the hook
        try:
            calls()
        finally:
            self.cpu.hook_del(hook)
            self.cpu.ctl_flush_tb()
        return sum(times * self.instructions_in(*block) for block, times in visits.items())

    def instructions_in(self, address: int, size: int) -> int:
        """Both instruction sets mix 16 and 32 bits, and the first halfword tells which."""
        halfwords = np.frombuffer(self.cpu.mem_read(address, size), "<u2")
        is_long = halfwords >= 0xE800 if self.is_arm else halfwords & 3 == 3
        count = position = 0
        while position < len(halfwords):
            position += 1 + int(is_long[position])
            count += 1
        return count

    def stack_used(self) -> int:
        """The deepest that any call so far has written, in bytes."""
        stack = bytes(self.cpu.mem_read(STACK_TOP - STACK_SIZE, STACK_SIZE))
        return -(-len(stack.lstrip(UNTOUCHED)) // 4) * 4
