"""The user's OpenCL C: what its functions take, and the kernel that is built around them."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

ENTRY = "peanopt_trials"
FP64 = "#pragma OPENCL EXTENSION cl_khr_fp64 : enable\n"

_TYPES = {"double": "f8", "float": "f4", "long": "i8", "int": "i4", "short": "i2", "char": "i1"}
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_HEAD = re.compile(r"\b(?:double|float)\s+(objective|constraint)\s*\(([^(){};]*)\)")
_PLACE = {"objective": 0, "constraint": 1}  # Of x among the parameters.

_KERNEL = """
#line 1 "peanopt"
__kernel void {entry}(
    const int peanopt_count, __global const double *peanopt_points,
    __global double *peanopt_values{parameters})
{{
    const int peanopt_at = get_global_id(0);
    if (peanopt_at >= peanopt_count) return;
    __global const double *peanopt_point = peanopt_points + (size_t)peanopt_at * N;
    __global double *peanopt_row = peanopt_values + (size_t)peanopt_at * (1 + {count});
    double peanopt_x[N];
    for (int j = 0; j < N; j++) peanopt_x[j] = peanopt_point[j];
    for (int j = 0; j <= {count}; j++) peanopt_row[j] = NAN;
    for (int j = 0; j < {count}; j++) {{
        const double peanopt_g = peanopt_row[1 + j] = {constraint};
        if (!isfinite(peanopt_g) || peanopt_g > 0) return;
    }}
    peanopt_row[0] = {objective};
}}
"""


@dataclass(frozen=True)
class KernelParameter:
    """A parameter that follows x."""

    name: str
    type: str  # In OpenCL C.
    space: str  # Of an array; empty for a single number.

    def convert(self, given: Any) -> NDArray[Any]:
        """A flat copy of `given`, in C order and of the declared type."""
        try:
            raw = np.asarray(given)
        except ValueError:
            raw = np.array(None)
        if raw.dtype.kind not in "biuf":
            raise TypeError(
                f"the kernel's parameter {self.name!r} takes real numbers; "
                f"got {reprlib.repr(given)}"
            )
        if not self.space and raw.size != 1:
            raise ValueError(
                f"the kernel's parameter {self.name!r} is one number, but got {raw.size}: "
                f"declare it as __global const {self.type} *{self.name}"
            )
        code = _TYPES[self.type.removeprefix("u")]
        with np.errstate(invalid="ignore", over="ignore"):
            array = raw.astype(f"u{code[1]}" if self.type[0] == "u" else code, order="C")
        if code[0] == "i" and (array != raw).any():
            raise ValueError(
                f"the kernel's parameter {self.name!r} is of type {self.type}, which cannot hold "
                f"{raw[array != raw].flat[0]}: declare it as double"
            )
        return array.reshape(-1) if array.size else np.zeros(1, array.dtype)  # No buffer is empty.


class KernelSource:
    """Reads the declarations, so that data is passed as the type that the user's code expects."""

    def __init__(self, text: str) -> None:
        self._declared: dict[str, list[str]] = {}
        bare = _COMMENT.sub(lambda comment: re.sub(r"[^\n]", " ", comment[0]), text)
        for head in reversed(list(_HEAD.finditer(bare))):
            parts, first = head[2].split(","), _PLACE[head[1]] + 1
            # OpenCL 1.2 takes a plain pointer for a private one, which no array is.
            parts[first:] = [
                f"__global {part}" if _is_array(part) and not _space(part) else part
                for part in parts[first:]
            ]
            text = text[: head.start(2)] + ",".join(parts) + text[head.end(2) :]
            self._declared.setdefault(head[1], parts)
        if "objective" not in self._declared:
            raise ValueError(
                "a Kernel's source must define `double objective(const double *x)`; "
                f"got {reprlib.repr(text)}"
            )
        self._text = text
        self.parameters = tuple(map(_parameter, self._declared["objective"][1:]))
        self.has_constraint = "constraint" in self._declared
        self._for_constraint = self._shared(self._declared.get("constraint", [])[2:])

    def _shared(self, declared: list[str]) -> list[int]:
        """The objective's parameters that the constraint takes: by name, or else the first."""
        names, own = [one.name for one in self.parameters], [_parameter(d).name for d in declared]
        if set(own) <= set(names):
            return [names.index(name) for name in own]
        if len(own) > len(names):
            raise ValueError(
                f"the kernel's constraint takes {own} after x, but its objective only {names}: "
                "the objective must declare every array"
            )
        for name, taken in zip(own, names, strict=False):
            if name in names and name != taken:  # It would silently get another array.
                raise ValueError(
                    f"the kernel's constraint takes {own} after x, and its objective {names}: "
                    "give each parameter of the constraint its name in the objective"
                )
        return list(range(len(own)))

    def convert(self, given: Sequence[Any] | Mapping[str, Any], first: int) -> list[NDArray[Any]]:
        """Arguments for the parameters from number `first` on. A dict gives them by name."""
        wanted = self.parameters[first : first + len(given)]
        names = [parameter.name for parameter in wanted]
        if len(wanted) < len(given):
            raise ValueError(self.miscount(first + len(given)))
        if isinstance(given, Mapping):
            if set(given) != set(names):
                raise ValueError(f"the kernel's parameters are {names}, but got {list(given)}")
            given = [given[name] for name in names]
        return [parameter.convert(one) for parameter, one in zip(wanted, given, strict=True)]

    def miscount(self, count: int) -> str:
        return (
            f"the kernel's objective takes {[one.name for one in self.parameters]} after x, but "
            f"got {count} arguments there. It needs a parameter, such as `__global const double "
            "*table`, for each item of data=, then of a Staged's prepared data, then of args="
        )

    def program(self, variables: int, n_constraints: int) -> str:
        """The whole text to build. A compiler's log has the line numbers of the user's part."""
        names = [f"peanopt_{i}{'' if p.space else '[0]'}" for i, p in enumerate(self.parameters)]

        def call(function: str, before: list[str], after: list[str]) -> str:
            declared = "".join(self._declared[function][_PLACE[function] :][:1])
            x = "peanopt_point" if _space(declared) == "__global" else "peanopt_x"
            return f"{function}({', '.join([*before, x, *after])})"

        shared = [names[i] for i in self._for_constraint]
        kernel = _KERNEL.format(
            entry=ENTRY,
            count=n_constraints,
            parameters="".join(
                f", {one.space or '__global'} {one.type} *peanopt_{i}"
                for i, one in enumerate(self.parameters)
            ),
            constraint=call("constraint", ["j"], shared) if n_constraints else "0",
            objective=call("objective", [], names),
        )
        return f'{FP64}#define N {variables}\n#line 1 "source"\n{self._text}\n{kernel}'


def _is_array(declaration: str) -> bool:
    return "*" in declaration or "[" in declaration


def _space(declaration: str) -> str:
    found = re.search(r"\b(?:__)?(global|constant)\b", declaration)
    return f"__{found[1]}" if found else ""


def _parameter(declaration: str) -> KernelParameter:
    *words, name = re.findall(r"\w+", declaration.partition("[")[0]) or [""]
    kinds = [word for word in words if word.removeprefix("u") in _TYPES]
    if "unsigned" in words:
        kinds = [f"u{kinds[0] if kinds else 'int'}"]
    if not kinds:
        raise ValueError(
            f"the kernel's parameter `{' '.join(declaration.split())}` must be a number or an "
            f"array of {', '.join(_TYPES)} or their unsigned forms"
        )
    return KernelParameter(name, kinds[0], _space(declaration) if _is_array(declaration) else "")
