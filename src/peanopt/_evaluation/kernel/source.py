"""The user's OpenCL C: which functions it defines, and what they take."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TYPES = {"double": "f8", "float": "f4", "long": "i8", "int": "i4", "short": "i2", "char": "i1"}
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_HEAD = r"\b(?:double|float)\s+({})\s*\(([^(){{}};]*)\)"
_PLACE = {"objective": 0, "constraint": 1, "term": 1, "finish": 1}  # Of x among the parameters.
_FORMS = {
    "objective": "`double objective(const double *x)`",
    "constraint": "`double constraint(int i, const double *x)`",
    "term": "`double term(int k, const double *x)`",
    "finish": "`double finish(double sum, const double *x)`",
}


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
    """Reads the declarations, so that data is passed as the type that the user's code expects.

    Attributes:
        text: The source, line for line, with an address space for each array.
        main: The function that declares all `parameters`. Without `terms`, functions named `term`
            and `finish` are the user's own affair.
    """

    def __init__(self, text: str, terms: int | None, n_constraints: int) -> None:
        self.terms, self.n_constraints = terms, n_constraints
        self.main = "term" if terms else "objective"
        self._declared: dict[str, list[str]] = {}
        bare = _COMMENT.sub(lambda comment: re.sub(r"[^\n]", " ", comment[0]), text)
        sought = "term|finish|constraint" if terms else "objective|constraint"
        for head in reversed(list(re.finditer(_HEAD.format(sought), bare))):
            parts, first = head[2].split(","), _PLACE[head[1]] + 1
            # OpenCL 1.2 takes a plain pointer for a private one, which no array is.
            parts[first:] = [
                f"__global {part}" if _is_array(part) and not _space(part) else part
                for part in parts[first:]
            ]
            text = text[: head.start(2)] + ",".join(parts) + text[head.end(2) :]
            self._declared.setdefault(head[1], parts)
        self.text = text
        self._check_forms(bare)
        self.parameters = tuple(map(_parameter, self._further(self.main)))
        self._taken = {function: self._shared(function) for function in self._declared}

    def defines(self, function: str) -> bool:
        return function in self._declared

    def call(self, function: str, first: str, point: str, copy: str, names: Sequence[str]) -> str:
        """A call of it. `first` is what precedes x, and `names` stand for all the `parameters`.

        It gets the `point` in global memory if it declares so, and otherwise the private `copy`.
        """
        declared = "".join(self._declared[function][_PLACE[function] :][:1])
        x = point if _space(declared) == "__global" else copy
        leading = [first, x] if _PLACE[function] else [x]
        return f"{function}({', '.join(leading + [names[i] for i in self._taken[function]])})"

    def _check_forms(self, bare: str) -> None:
        if not self.defines(self.main):
            subject = f"with terms={self.terms}, the" if self.terms else "a Kernel's"
            other = "" if self.terms else f", or with terms=n {_FORMS['term']}"
            raise ValueError(
                f"{subject} source must define {_FORMS[self.main]}{other}; "
                f"got {reprlib.repr(self.text)}"
            )
        if self.n_constraints and not self.defines("constraint"):
            raise ValueError(
                f"with n_constraints={self.n_constraints}, the source must define "
                f"{_FORMS['constraint']}"
            )
        if self.terms and not self.defines("finish") and re.search(r"\bfinish\s*\(", bare):
            raise ValueError(  # It would silently be left out.
                f"the kernel's finish must be written out like {_FORMS['finish']}, with no macro "
                "or typedef"
            )
        for function in "term", "finish":
            parts = self._declared.get(function)
            if parts and (len(parts) < 2 or _is_array(parts[0]) or not _is_array(parts[1])):
                raise ValueError(
                    f"the kernel's {function} must begin like {_FORMS[function]}, but it takes "
                    f"({' '.join(','.join(parts).split())})"
                )

    def _further(self, function: str) -> list[str]:
        return self._declared[function][_PLACE[function] + 1 :]

    def _shared(self, function: str) -> list[int]:
        """The parameters that a function takes: by name, or for a constraint else the first."""
        if function == self.main:
            return list(range(len(self.parameters)))
        names = [one.name for one in self.parameters]
        own = [_parameter(declared).name for declared in self._further(function)]
        if set(own) <= set(names):
            return [names.index(name) for name in own]
        if len(own) > len(names) or function == "finish":
            raise ValueError(
                f"the kernel's {function} takes {own} after x, but its {self.main} only {names}: "
                f"the {self.main} must declare them all, under the same names"
            )
        for name, taken in zip(own, names, strict=False):
            if name in names and name != taken:  # It would silently get another array.
                raise ValueError(
                    f"the kernel's constraint takes {own} after x, and its {self.main} {names}: "
                    f"give each parameter of the constraint its name in the {self.main}"
                )
        return list(range(len(own)))

    def convert(self, given: Sequence[Any] | Mapping[str, Any], first: int) -> list[NDArray[Any]]:
        """Arguments for the parameters from number `first` on. A dict gives them by name."""
        if not given:
            return []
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
            f"the kernel's {self.main} takes {[one.name for one in self.parameters]} after x, but "
            f"got {count} arguments there. It needs a parameter, such as `__global const double "
            "*table`, for each item of data=, then of a Staged's prepared data, then of args="
        )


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
