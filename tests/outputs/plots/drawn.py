"""Small data, and ways to read a figure back."""

from collections import defaultdict

from matplotlib.path import Path
from matplotlib.text import Annotation

import mdmcli
from tests.helpers import RISKS, frame

TWO_ARMS = frame("""
    exit,to,arm
    1,a,x
    2,,x
    3,a,x
    4,,x
    1,,y
    2,b,y
    4,a,y
""")
"""In x, survival is 3/4 from time 1 and 3/8 from 3. In y it is 1/2 from 2, and 0 at 4."""


def two_arms(**options):
    return mdmcli.estimate(TWO_ARMS, RISKS, by="arm", **options)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def is_marks(line):
    return line.get_marker() == "|" or isinstance(line.get_marker(), Path)


def curves(axes):
    return [line for line in axes.lines if not is_marks(line)]


def marks(axes):
    """The points at which each curve has a censoring mark."""
    return [line.get_xydata().tolist() for line in axes.lines if is_marks(line)]


def lines_of_text(axes):
    """What is written above and below a panel, a line at a time."""
    lines = defaultdict(list)
    for text in axes.texts:
        if isinstance(text, Annotation):
            lines[text.xyann[1]].append(text.get_text())
    return [" ".join(words) for words in lines.values()]
