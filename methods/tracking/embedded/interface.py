"""The types of a tracking export's header."""

from methods.embedded.interface import Enum, Field, Struct
from methods.result import Status
from methods.tracking.causes import Cause
from methods.tracking.embedded.footprint import Sizes

STATUS = Enum(
    "status",
    "How a step's search ended. Whether its input is safe is told by outside_guarantee alone.",
    {
        Status.SOLVED: "it has the best plan that could be proven",
        Status.INFEASIBLE: "it is proven that no plan exists",
        Status.INACCURATE: "rounding error ended the search, or its start was out of range",
        Status.TIMEOUT: "the step reached its limit on iterations",
        Status.TOO_LARGE: "more cuts bind than solver.max_cuts",
    },
)

LAW = Enum(
    "law",
    "Where an input came from.",
    {
        "mpc": "a new plan",
        "backup": "the last plan",
        "linear": "the gain and the observer alone, at the target",
        "recovery": "no plan: it steers back toward the domain",
    },
    prefix="LAW_",
)

CAUSE = Enum(
    "cause",
    "Why an input is outside the guarantee. From REFUTED on, a cause lasts until the next reset.",
    {cause.name: cause.format("the sensor") or "it is within the guarantee" for cause in Cause},
    prefix="CAUSE_",
)


def result(size: Sizes) -> Struct:
    real = size.real
    fields = (
        Field(real, "u", ("INPUTS",), "always within the limits on the input and its rate"),
        Field(real, "reference", ("REFERENCES",), "the steady values now aimed at"),
        Field(real, "lower", ("STATES",), "bounds on the true state"),
        Field(real, "upper", ("STATES",)),
        Field(real, "cost", remark="NaN without a plan, and from the safety filter"),
        Field("long", "iterations", remark="of the search for a plan"),
        Field(STATUS, "status"),
        Field(LAW, "law"),
        Field(CAUSE, "cause"),
        Field("int", "sensor", remark="the place in y of the one that a cause speaks of, or -1"),
        Field("bool", "outside_guarantee", remark="nothing proves that u is safe"),
        Field("bool", "stalled", remark="no new plan for long, so a new target may go unheeded"),
    )
    macros = {"INPUTS": size.NU, "REFERENCES": size.SHOWN, "STATES": size.NX}
    return Struct("result", "The answer of a step.", fields, macros)


def loop(size: Sizes) -> Struct:
    def reals(name: str, count: int, remark: str = "") -> Field:
        return Field(size.real, name, (max(count, 1),), remark)

    flags = "is_under_way has_x0 starts_at_rest has_applied_input is_doubted"
    flags += " has_plan has_incumbent is_in_tube"
    fields = (
        Field(
            "long", "max_iterations", remark="of a step's search, and of its recovery; yours to set"
        ),
        Field("long", "failures", remark="steps in a row without a new plan"),
        reals("target", size.NT),
        reals("aim", size.NR, "the reference that stands for the target"),
        reals("last_input", size.NU),
        reals("applied", size.NU),
        reals("own", size.OWN, "the observer's state, and the inputs under way"),
        reals("centre", size.NX, "of the zonotope that holds the state"),
        reals("radius", size.NX, "of the box in which the loop starts"),
        reals("G", size.COLUMNS * size.NX),
        reals("plan", size.PLAN, "as the last step followed it"),
        reals("e", size.NE, "the centre of its tube"),
        reals("tube", (size.LAGS + 1) * size.ROWS),
        reals("first_spread", size.ROWS, "at late lags, from the zonotope in which the tube began"),
        reals("largest", size.VARYING, "bound on each channel since then"),
        Field(CAUSE, "distrust"),
        Field("int", "sensor"),
        Field("int", "columns", remark="of G"),
        Field("int", "kept", remark="cuts from the last search"),
        Field("unsigned short", "pieces", (size.MAX_CUTS * size.PIECE,), "from which they follow"),
        Field("bool", "was_lost", (size.NY,)),
        *(Field("bool", flag) for flag in flags.split()),
        Field("long long", "work", (-(-size.workspace // 8),), "holds nothing between calls"),
    )
    remark = "One closed loop. It may be copied, and all fields but the first are private."
    return Struct("loop", remark, fields, {})
