"""Tables in Markdown, a row at a time, so that they can be pasted into the docs."""


def header(title: str, *columns: object) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
