"""Telling the user what a roll-up made, in the names of their own columns."""

from collections import Counter

from dppm.prepare.columns.entities.recipe import Clock, Recipe
from dppm.prepare.columns.times import spell_moment
from dppm.schemas.base import Notice
from dppm.tables.wording import count, listing, quote, quote_all

# Counts and totals over periods that differ more than this are not comparable.
_OTHER_SPAN = 1.5


def about_roll(recipe: Recipe, became: str, tally: Counter[str]) -> list[Notice]:
    made = f"The {became}, one for each {quote(recipe.entity)}. {' '.join(_definitions(recipe))}"
    notes = [Notice(code="rolled_up", message=f"{made.strip()} Row numbers count the new rows.")]
    if special := [*filter(None, [_left_out(recipe, tally)]), *_special_rows(recipe, tally)]:
        notes.append(Notice(code="rollup_rows", message=" ".join(special)))
    return notes


def nothing_left(recipe: Recipe, tally: Counter[str]) -> str:
    return f"No row is left to roll up. {_left_out(recipe, tally)} Check `entity` and `rollup`."


def about_span(fitted: Clock, new: Clock) -> list[Notice]:
    before, now = (min(own.last, own.as_of) - own.first + 1 for own in (fitted, new))
    if before / _OTHER_SPAN <= now <= before * _OTHER_SPAN:
        return []
    unit = " days" if fitted.dated else ""
    message = (
        f"The new rows span {now:,.0f}{unit}, and the fitted ones {before:,.0f}. Counts, totals "
        "and tenure grow with the span, so send each id's rows for a period of the fitted length."
    )
    return [Notice(code="rollup_span", message=message)]


def _definitions(recipe: Recipe) -> list[str]:
    rollup, clock = recipe.rollup, recipe.clock
    what = {"frequency": f"counts its {quote(rollup.order) if rollup.order else 'rows'}"}
    once = f", once for each {quote(rollup.order or '')}" * recipe.once_an_order
    what["amount"] = f"adds up {' × '.join(map(quote, rollup.factors))}{once}"
    if clock:
        unit, end = "days" if clock.dated else "time", spell_moment(clock.as_of, clock.dated)
        what["recency"] = f"is the {unit} from its last {quote(rollup.time or '')} to {end}"
        what["tenure"] = f"is the {unit} since its first"
    said = [listing([f"{quote(name)} {what[kind]}" for kind, name in recipe.made.items()])]
    whole = "amount" if rollup.factors and not recipe.once_an_order else "rows"
    for name, shares in recipe.shares.items():
        columns = quote_all(list(dict.fromkeys(shares.columns)))
        said.append(f"{columns} divide its {whole} by {quote(name)}")
    if rollup.pivot:
        said.append(
            f"{quote_all(list(recipe.measures.values()))} hold its "
            f"{quote(rollup.pivot.values or '')} for each {quote(rollup.pivot.names or '')}"
        )
    for how, words in ("mean", "the mean"), ("commonest", "the commonest value"):
        if names := [name for name, own in recipe.carried.items() if own.how == how]:
            said.append(f"It has {words} of its rows in {quote_all(names)}")
    return [f"{sentence}." for sentence in said if sentence]


def _left_out(recipe: Recipe, tally: Counter[str]) -> str:
    rollup, clock = recipe.rollup, recipe.clock
    marks = [
        f"{quote_all(values)} in {quote(name)}" for name, values in (rollup.cancelled or {}).items()
    ]
    reasons = {
        "no id": f"with no {quote(recipe.entity)}",
        "cancelled": f"cancelled, as marked by {listing(marks)}",
        "later": f"after {spell_moment(clock.as_of, clock.dated) if clock else ''}",
        "no measure": "with no measure's name, or one that the fit never saw",
    }
    parts = [f"{count(tally[key], 'row')} {why}" for key, why in reasons.items() if tally[key]]
    if tally["ids left out"]:
        parts.append(f"{count(tally['ids left out'], 'id')} with no other rows")
    return f"Left out: {listing(parts)}." if parts else ""


def _special_rows(recipe: Recipe, tally: Counter[str]) -> list[str]:
    rollup = recipe.rollup
    sentences = {
        "negative": "Taken as returns, which lower the amount and are no purchase: {} below zero."
        if recipe.has_returns
        else "Negative amounts are too many to be returns, and count like any other: {}.",
        "undone": "Cancelled, since a return gave back the whole sum: {}.",
        "no purchase": "With no purchase left, and so no recency or tenure: {}.",
        "no time": "Counted, but with no readable time: {}.",
        "no amount": "Counted, but with no amount to add: {}.",
        "no order": "Each an order by itself, since it names none: {}.",
        "repeated": "Averaged with another of the same id and measure: {}.",
        "words": "Read as missing, for text in place of a measure's number: {}.",
    }
    nouns = {"undone": "order" if rollup.order else "purchase", "no purchase": "id"}
    return [
        sentence.format(count(tally[key], nouns.get(key, "row")))
        for key, sentence in sentences.items()
        if tally[key]
    ]
