"""Arithmetic that users write in their files. It is parsed into a tree, and never run as code."""

from peanopt._formats.formulas.parser import parse
from peanopt._formats.formulas.tree import FUNCTIONS, Call, Formula, Name, Node, Number, Value

__all__ = ["FUNCTIONS", "Call", "Formula", "Name", "Node", "Number", "Value", "parse"]
