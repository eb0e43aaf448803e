"""A model's rules, or why it has none."""

from dppm.errors import InputError
from dppm.fitted.predictor import Predictor
from dppm.schemas.rules import Rules
from dppm.segments.rules import RuleTree, write_rules

# What the tree of a damaged or forged model file can raise.
_MISFITS = (LookupError, TypeError, ValueError, ArithmeticError, AttributeError)


def rules_of(
    tree: RuleTree | None, predictor: Predictor, max_rules: int | None, dialect: str | None
) -> Rules:
    if predictor.layout.basis is not None:
        raise InputError(
            "no_rules",
            "These clusters come from vectors or texts, whose numbers mean nothing one by one, so "
            "no rule could be read or run. Label rows with the model itself.",
        )
    if tree is None:
        raise InputError(
            "no_rules",
            "This model file is from a release that kept no rules. Ask its job for them if that is "
            "still stored, or fit the table again with the file as `like`.",
        )
    names = predictor.names or [None] * len(predictor.clusters)
    try:
        if tree.is_whole:
            return write_rules(tree, predictor.clusters, names, max_rules, dialect)
    except InputError:
        raise
    except _MISFITS:
        pass
    raise InputError("unreadable_model", "The model's rules are damaged. Save the model again.")
