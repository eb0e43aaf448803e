"""Real tables that ship with dppm, and who collected them."""

from pathlib import Path
from typing import NamedTuple


class Example(NamedTuple):
    name: str
    description: str
    credit: str
    truth: str | None

    @property
    def path(self) -> Path:
        return Path(__file__).with_name(f"{self.name}.csv")


EXAMPLES = {
    example.name: example
    for example in (
        Example(
            "penguins",
            "344 Antarctic penguins, with text columns and gaps",
            "Gorman and Palmer Station LTER (CC0)",
            "species",
        ),
        Example(
            "faithful",
            "272 eruptions of the Old Faithful geyser",
            "Azzalini and Bowman 1990; Härdle 1991",
            None,
        ),
        Example("iris", "150 iris flowers", "Anderson 1935; Fisher 1936", "label"),
        Example("crabs", "200 rock crabs", "Campbell and Mahon 1974", "label"),
        Example("diabetes", "Glucose tests of 145 adults", "Reaven and Miller 1979", "label"),
    )
}
