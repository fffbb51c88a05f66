"""Showing a user's text as text."""


def escaped(char: str) -> str:
    return ascii(char)[1:-1]


def printable(text: str) -> str:
    """Spell out control characters, and the bytes of a file's name that are not UTF-8.

    The first could steer a terminal, and neither can stand in an SVG.
    """
    return "".join(char if char.isprintable() else escaped(char) for char in text)
