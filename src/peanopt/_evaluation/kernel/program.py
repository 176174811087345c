"""The kernels that are built around the user's functions, and how their work is divided."""

import re
from dataclasses import dataclass

from peanopt._evaluation.kernel.source import KernelSource

FP64 = "#pragma OPENCL EXTENSION cl_khr_fp64 : enable\n"
MOST_TERMS = 2_000_000_000  # With the last block's padding, k still fits an int.

_LANES = 64
_STEPS = 32  # Terms in a lane: enough to hide the cost of the tree that follows.
_MOST_BLOCKS = 1024
_USERS, _OURS = '#line 1 "source"', '#line 1 "peanopt"'

# A launch makes the tasks from `first` on. A task is one of the `count` points, or a block of one.
# The names have a prefix, since the user's macros are still defined here.
_KERNEL = """
__kernel void peanopt_{name}(
    const int $first, const int $count, __global const double *$points,
    __global double *$sums, __global double *$values{parameters})
{{{numbers}{body}}}
"""
_POINT = """
    __global const double *$point = $points + (size_t)$at * N;
    double $x[N];
    for (int $j = 0; $j < N; $j++) $x[$j] = $point[$j];
"""
_ONE_POINT = f"""
    const int $at = $first + (int)get_global_id(0);
    if ($at >= $count) return;{_POINT}"""
_OBJECTIVE = """{one_point}
    $values[$at] = {objective};
"""
_CONSTRAINTS = """{one_point}
    __global double *$row = $values + (size_t)$at * {width};
    for (int $i = 0; $i < {width}; $i++) $row[$i] = NAN;
    for (int $i = 0; $i < {width}; $i++) {{
        const double $g = $row[$i] = {constraint};
        if (!isfinite($g) || $g > 0) return;
    }}
"""
# Successive tasks are the same block of successive points, so the block's data stays in the cache.
_BLOCK = f"""
    const int $at = $task % $count, $block = $task / $count;{_POINT}"""
# A work item for each lane, so neighbours read neighbouring data. None returns before a barrier.
_SHARED_TERMS = """
    __local double $partial[{lanes} * {rows}];
    const int $item = (int)get_local_id(0), $lane = {rows} > 1 ? $item % {lanes} : $item;
    const int $task =
        $first + (int)get_group_id(0) * {rows} + ({rows} > 1 ? $item / {lanes} : 0);{block}
    double $sum = 0;
    for (int $step = 0; $step < {steps}; $step++) {{
        const int $k = ($block * {steps} + $step) * {lanes} + $lane;
        if ($k < {terms}) $sum += {term};
    }}
    $partial[$item] = $sum;
    for (int $half = {lanes} / 2; $half > 0; $half /= 2) {{
        barrier(CLK_LOCAL_MEM_FENCE);
        if ($lane < $half) $partial[$item] += $partial[$item + $half];
    }}
    if ($lane == 0 && $block < {blocks}) $sums[$task] = $partial[$item];
"""
# The same additions by one work item. PoCL vectorizes this inner loop, but no work group.
_SERIAL_TERMS = """
    const int $task = $first + (int)get_global_id(0);{block}
    if ($block >= {blocks}) return;
    double $partial[{lanes}];
    for (int $lane = 0; $lane < {lanes}; $lane++) $partial[$lane] = 0;
    for (int $step = 0; $step < {steps}; $step++) {{
        const int $base = ($block * {steps} + $step) * {lanes};
        const int $end = min({lanes}, {terms} - $base);
        for (int $lane = 0; $lane < $end; $lane++) {{
            const int $k = $base + $lane;
            $partial[$lane] += {term};
        }}
    }}
    for (int $half = {lanes} / 2; $half > 0; $half /= 2)
        for (int $lane = 0; $lane < $half; $lane++) $partial[$lane] += $partial[$lane + $half];
    $sums[$task] = $partial[0];
"""
_FINISH = """{one_point}
    double $sum = 0;
    for (int $block = 0; $block < {blocks}; $block++) $sum += $sums[$block * $count + $at];
    $values[$at] = {finish};
"""


@dataclass(frozen=True)
class Summation:
    """The order in which terms are added. It depends on nothing but their number.

    They are cut into `blocks` of `steps` rows of `lanes` terms. In a block, each lane is summed
    down the rows, and the lanes are then added pairwise. The blocks' sums are added in turn.
    """

    lanes: int
    steps: int
    blocks: int

    @classmethod
    def of(cls, terms: int) -> "Summation":
        lanes = min(1 << (terms - 1).bit_length(), _LANES)
        rows = -(-terms // lanes)
        steps = -(-rows // min(-(-rows // _STEPS), _MOST_BLOCKS))
        return cls(lanes, steps, -(-rows // steps))


@dataclass(frozen=True)
class EntryPoint:
    """One kernel of a program.

    Attributes:
        group: The size of its work groups. It never varies, since a driver may compile for each
            size, with other rounding.
        per_group, per_point: How many tasks a group makes, and a point has.
    """

    name: str
    group: int
    per_group: int
    per_point: int = 1

    def groups(self, points: int) -> int:
        return -(-points * self.per_point // self.per_group)


def compose(
    code: KernelSource, variables: int, group: int, shared: bool
) -> tuple[str, list[EntryPoint]]:
    """The whole text to build, and its kernels in the order in which they run.

    Args:
        group: The size of a work group whose items each have a task.
        shared: Whether a work group shares a block of terms.
    """
    names = [f"${i}" if one.space else f"$n{i}" for i, one in enumerate(code.parameters)]
    numbers = "".join(  # Read once, since no compiler takes a load out of a loop's branch.
        f"\n    const {one.type} $n{i} = ${i}[0];"
        for i, one in enumerate(code.parameters)
        if not one.space
    )
    parameters = "".join(
        f", {one.space or '__global'} {one.type} *${i}" for i, one in enumerate(code.parameters)
    )
    kernels: list[str] = []
    entries: list[EntryPoint] = []

    def call(function: str, first: str = "") -> str:
        return code.call(function, first, "$point", "$x", names)

    def add(name: str, body: str, size: int = group, tasks: int = group, blocks: int = 1) -> None:
        kernels.append(_KERNEL.format(name=name, parameters=parameters, numbers=numbers, body=body))
        entries.append(EntryPoint(f"peanopt_{name}", size, tasks, blocks))

    if width := code.n_constraints:
        add("constraints", _filled(_CONSTRAINTS, width=width, constraint=call("constraint", "$i")))
    if code.terms is None:
        add("objective", _filled(_OBJECTIVE, objective=call("objective")))
    else:
        order = Summation.of(code.terms)
        fields = vars(order) | {"terms": code.terms, "term": call("term", "$k")}
        if shared:
            rows = _LANES // order.lanes  # With few terms, a group takes several points.
            add("terms", _filled(_SHARED_TERMS, rows=rows, **fields), _LANES, rows, order.blocks)
        else:
            add("terms", _filled(_SERIAL_TERMS, **fields), blocks=order.blocks)
        finish = call("finish", "$sum") if code.defines("finish") else "$sum"
        add("finish", _filled(_FINISH, blocks=order.blocks, finish=finish))
    ours = "".join(kernels).replace("$", "peanopt_")
    return f"{FP64}#define N {variables}\n{_USERS}\n{code.text}\n\n{_OURS}\n{ours}", entries


def _filled(template: str, **fields: object) -> str:
    return template.format(one_point=_ONE_POINT, block=_BLOCK, **fields)


def with_users_lines(log: str, program: str) -> str:
    """NVIDIA's compiler ignores `#line`, and counts the lines of all `<kernel>`. This heeds it."""
    lines = program.split("\n")
    users, ours = lines.index(_USERS) + 1, len(lines) - lines[::-1].index(_OURS)

    def renumbered(place: re.Match[str]) -> str:
        line = int(place[1])
        if line <= users:
            return place[0]
        return f"peanopt:{line - ours}" if line > ours else f"source:{line - users}"

    return re.sub(r"<kernel>:(\d+)", renumbered, log)
