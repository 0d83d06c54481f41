"""A problem by its name on a command line: a built-in function, a function in a file or module, or a problem file."""

from amlga_dist.problems.loading import load_problem
from amlga_dist.problems.problem import Problem, with_bit_widths
from amlga_dist.problems.settings_text import parse_algorithm, parse_settings

__all__ = ["Problem", "load_problem", "parse_algorithm", "parse_settings", "with_bit_widths"]
