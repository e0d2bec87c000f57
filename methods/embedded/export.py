"""What a method offers to those who write it out as C."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from problems.proofs.certificate import Certificate

_Controller = TypeVar("_Controller", covariant=True)


class Footprint(NamedTuple):
    """Bytes on a 64-bit machine. Padding is counted wherever it may be needed.

    Attributes:
        data, workspace: The constants, and all that a call writes in static memory.
        loop, result: The two public structures.
        stack: Every local array at once, though no chain of calls holds them all.
    """

    data: int
    workspace: int
    loop: int
    result: int
    stack: int


class Work(NamedTuple):
    """The most multiplications of a step: those that it may need anyway, and of each iteration.

    Attributes:
        first_iterations: The limit of a first step, which no deadline lowers.
    """

    fixed: int
    iteration: int
    first_iterations: int


@dataclass(frozen=True)
class Export(Generic[_Controller]):
    """A controller in C.

    Attributes:
        title: The method's name in a sentence.
        settings: Its options, in words.
        sources: Gives the text of each file by its path, for a name that begins every name in C.
        max_iterations: The most work of one call.
        has_own_limits: Whether the user has set the limits on work or memory, which may be short.
        reference: The same controller in Python, whose answers the C code must give.
    """

    title: str
    certificate: Certificate
    settings: Mapping[str, str]
    sources: Callable[[str], dict[str, str]]
    footprint: Footprint
    max_iterations: int
    has_own_limits: bool
    reference: _Controller
    is_single: bool = False
    work: Work | None = None
