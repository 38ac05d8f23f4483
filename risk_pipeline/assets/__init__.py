"""Every table, by domain. Each domain lists its tables upstream first, and the rules that its inputs must meet."""

from risk_pipeline.assets import capital, ifrs9, irc, lgd, pd, quality
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.inputs import specs
from risk_pipeline.warehouse.table import Table

_DOMAINS = {"pd": pd, "lgd": lgd, "ifrs9": ifrs9, "irc": irc, "capital": capital}

GROUPS: dict[str, list[str]] = {name: domain.NEEDS for name, domain in _DOMAINS.items()}
"""Each group, with the inputs without which it is skipped."""

TABLES: list[Table] = [
    *INPUT_TABLES.values(),
    *(table for domain in (quality, *_DOMAINS.values()) for table in domain.TABLES),
]
"""Upstream first."""

RULES = [*specs.RULES, *(rule for domain in (quality, *_DOMAINS.values()) for rule in domain.RULES)]
