"""The types of an export's header. One description gives their C and their Python binding."""

import ctypes
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from methods.result import Status

_CTYPES = {
    "double": ctypes.c_double,
    "float": ctypes.c_float,
    "unsigned short": ctypes.c_ushort,
    "int": ctypes.c_int,
    "long": ctypes.c_long,
    "long long": ctypes.c_longlong,
    "bool": ctypes.c_bool,
}


@dataclass(frozen=True)
class Enum:
    """An enumeration, with a remark on each member. Members are numbered in their order."""

    name: str
    remark: str
    members: Mapping[Any, str]
    prefix: str = ""

    def declaration(self, export: str) -> str:
        lines = [
            f"{export.upper()}_{self.prefix}{member.upper()}, /* {remark} */"
            for member, remark in self.members.items()
        ]
        return _typedef("enum", f"{export}_{self.name}", self.remark, lines)


class Field(NamedTuple):
    """A member of a structure. An extent of its shape is a number, or the name of a macro."""

    type: str | Enum
    name: str
    shape: tuple[int | str, ...] = ()
    remark: str = ""

    def declaration(self, export: str) -> str:
        kind = self.type if isinstance(self.type, str) else f"{export}_{self.type.name}"
        extents = "".join(
            f"[{export.upper()}_{extent}]" if isinstance(extent, str) else f"[{extent}]"
            for extent in self.shape
        )
        remark = f" /* {self.remark} */" if self.remark else ""
        return f"{kind} {self.name}{extents};{remark}"

    def binding(self, macros: Mapping[str, int]) -> tuple[str, Any]:
        """Return its entry for ctypes, in which an array is flat."""
        kind: Any = _CTYPES[self.type] if isinstance(self.type, str) else ctypes.c_int
        extents = [macros[extent] if isinstance(extent, str) else extent for extent in self.shape]
        return self.name, kind * math.prod(extents) if extents else kind


@dataclass(frozen=True)
class Struct:
    """A structure, with the value of each macro that its fields name."""

    name: str
    remark: str
    fields: tuple[Field, ...]
    macros: Mapping[str, int]

    def declaration(self, export: str) -> str:
        lines = [field.declaration(export) for field in self.fields]
        return _typedef("struct", f"{export}_{self.name}", self.remark, lines)

    def binding(self) -> Any:
        """Return its class for ctypes."""
        fields = [field.binding(self.macros) for field in self.fields]
        return type(self.name, (ctypes.Structure,), {"_fields_": fields})

    @property
    def bytes(self) -> int:
        return ctypes.sizeof(self.binding())


def _typedef(kind: str, name: str, remark: str, lines: list[str]) -> str:
    body = textwrap.indent("\n".join(lines), "    ")
    return f"/* {remark} */\ntypedef {kind} {{\n{body}\n}} {name};"


STATUS = Enum(
    "status",
    "How a call ended. Only the first two say anything about the state.",
    {
        Status.SOLVED: "a plan keeps every limit, or the terminal set is reached",
        Status.INFEASIBLE: "it is proven that no plan exists",
        Status.INACCURATE: "rounding error left the state undecided",
        Status.SOLVER_ERROR: "the state holds a NaN, or a number beyond 1e100",
        Status.TIMEOUT: "the call went past solver.max_iterations",
        Status.TOO_LARGE: "more cuts bind than solver.max_cuts",
    },
)

LAW = Enum(
    "law",
    "Where an input came from.",
    {
        "none": "nowhere: `solve` found no plan. A step always has a law",
        "mpc": "a new plan",
        "backup": "the rest of the last plan, and after its end the gain",
        "terminal": "the gain, inside the terminal set",
        "recovery": "no plan and no valid backup: it steers back toward the domain",
    },
    prefix="LAW_",
)
