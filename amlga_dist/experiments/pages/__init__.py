"""A report as sections of tables and plots, written as one HTML page, as files, and to the terminal."""

from amlga_dist.experiments.pages.notes import Note
from amlga_dist.experiments.pages.page import Item, Page, Section, print_summary, write_page
from amlga_dist.experiments.pages.plots import Plot
from amlga_dist.experiments.pages.tables import Cell, Column, Spread, Table

__all__ = [
    "Cell",
    "Column",
    "Item",
    "Note",
    "Page",
    "Plot",
    "Section",
    "Spread",
    "Table",
    "print_summary",
    "write_page",
]
