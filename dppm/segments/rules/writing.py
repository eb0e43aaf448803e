"""A tree as the document of its rules."""

from collections import defaultdict
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from dppm.errors import InputError
from dppm.schemas.base import Notice
from dppm.schemas.rules import Rule, Rules
from dppm.segments.rules import sql
from dppm.segments.rules.conditions import Condition, conditions_of, in_words
from dppm.segments.rules.tree import Node, Path, RuleTree, leaves_of, prunings
from dppm.tables.wording import count, listing, quote

# By default there are as few rules as come this near to the fidelity of so many.
_NEAR, _FEW, _FEW_A_CLUSTER = 0.01, 8, 2
POOR = 0.85


def write_rules(
    tree: RuleTree,
    labels: Sequence[int],
    names: Sequence[str | None],
    max_rules: int | None,
    dialect: str | None,
) -> Rules:
    """`labels` and `names` are those of the clusters."""
    dialect = sql.dialect_named(dialect)
    leaves, fidelity = _chosen(tree, max_rules)
    leaves.sort(key=lambda leaf: (leaf[0].cluster, -leaf[0].hits))
    conditions = [conditions_of(path, tree.columns) for _, path in leaves]
    whole = tree.nodes[0].weight
    rules = [
        Rule(
            cluster=labels[node.cluster],
            name=names[node.cluster],
            title=tree.titles[node.cluster],
            text=in_words(own),
            sql=sql.where(own, dialect),
            precision=min(node.hits / node.weight, 1),
            recall=min(node.hits / tree.cluster_weights[node.cluster], 1),
            share=min(node.weight / whole, 1),
        )
        for (node, _), own in zip(leaves, conditions, strict=True)
    ]
    fitted = min(sum(node.hits for node, _ in leaves) / whole, 1)
    fidelity = min(fidelity, fitted)
    return Rules(
        rules=rules,
        fidelity=fidelity,
        fitted_fidelity=fitted,
        sql=sql.case([(rule.sql, rule.cluster) for rule in rules]),
        dialect=dialect,
        warnings=_warnings(tree, rules, labels, fidelity) + _caveats(tree, conditions),
    )


def _chosen(tree: RuleTree, max_rules: int | None) -> tuple[list[tuple[Node, Path]], float]:
    """A rule that does not help on unseen rows is left out, so more never give less."""
    if max_rules is not None and (
        isinstance(max_rules, bool) or not isinstance(max_rules, Integral) or max_rules < 1
    ):
        raise InputError(
            "invalid_parameter", f"max_rules is {max_rules!r}. Give a whole number from 1."
        )
    most = max_rules or max(_FEW, _FEW_A_CLUSTER * len(tree.cluster_weights))
    pruned, fidelities = prunings(tree.nodes), tree.fidelities
    size = int(np.argmax(fidelities[:most])) + 1
    best = leaves_of(tree.nodes, pruned, size)
    for fewer in range(1, size) if max_rules is None else ():
        if fidelities[fewer - 1] >= fidelities[size - 1] - _NEAR:
            leaves = leaves_of(tree.nodes, pruned, fewer)
            if {node.cluster for node, _ in leaves} >= {node.cluster for node, _ in best}:
                return leaves, fidelities[fewer - 1]
    return best, fidelities[size - 1]


def _warnings(
    tree: RuleTree, rules: list[Rule], labels: Sequence[int], fidelity: float
) -> list[Notice]:
    warnings, best = [], max(tree.fidelities)
    if fidelity < POOR:
        cure = "More rules do not help: label the rows with the model itself."
        if best > fidelity + _NEAR:
            cure = (
                f"Raise `max_rules` ({len(tree.fidelities)} reach about {best:.0%}), or label the "
                "rows with the model itself."
            )
        message = (
            f"The rules are a poor stand-in for the model: with {count(len(rules), 'rule')}, "
            f"{1 - fidelity:.0%} of the rows get another label. {cure}"
        )
        warnings.append(Notice(code="poor_fidelity", message=message))
    ruled = {rule.cluster for rule in rules}
    if lacking := [str(label) for label in labels if label not in ruled]:
        message = (
            f"No rule gives cluster{'s' * (len(lacking) > 1)} {listing(lacking, most=12)}, whose "
            "rows get other labels. A higher `max_rules` may, unless the cluster is tiny."
        )
        warnings.append(Notice(code="cluster_without_rule", message=message))
    return warnings


def _caveats(tree: RuleTree, conditions: list[list[Condition]]) -> list[Notice]:
    needs = defaultdict[str, list[str]](list)
    for name, caveat in {c.column.name: c.column.caveat for own in conditions for c in own}.items():
        needs[caveat].append(quote(name))
    needs.pop("", None)
    wanted = [f"{listing(names, most=len(names))} as {caveat}" for caveat, names in needs.items()]
    if tree.entity is not None:
        wanted.insert(0, f"the rolled-up table, with one row for each {quote(tree.entity)}")
    return [Notice(code="sql_needs", message=f"The SQL needs {own}.") for own in wanted]
