"""Keeps users' text from reversing the text around it."""

import re

_DIRECTION_CONTROLS = re.compile("[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")
"""The characters with Unicode's property Bidi_Control."""


def without_direction_controls(text: str) -> str:
    """Removes the invisible characters that override, embed or mark a direction of writing.

    Letters keep their own direction, so Arabic and Hebrew still read from the right.
    """
    return _DIRECTION_CONTROLS.sub("", text)


def with_direction_controls_shown(text: str) -> str:
    """Writes those characters as escapes, for a message in which they may be the cause."""
    return _DIRECTION_CONTROLS.sub(lambda control: f"\\u{ord(control[0]):04x}", text)
