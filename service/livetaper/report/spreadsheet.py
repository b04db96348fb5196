"""Users' text in a CSV cell."""


def as_text(name: str) -> str:
    """The name, behind an apostrophe if a spreadsheet would run it as a formula."""
    risky = name.startswith(("\t", "\r", "\n")) or name.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{name}" if risky else name
