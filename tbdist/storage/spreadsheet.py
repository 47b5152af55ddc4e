"""Keeps users' text from running as a formula."""


def starts_formula(text: str) -> bool:
    """Says whether a spreadsheet would take a cell with this text for a formula."""
    return text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))


def spreadsheet_text(value: str) -> str:
    """Returns the text for a CSV cell, such that a spreadsheet shows it and does not run it as a formula."""
    return f"'{value}" if starts_formula(value.lstrip("'")) else value
