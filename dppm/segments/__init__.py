"""What a team does with clusters: titles, outcomes, rules and SQL. All come from labelled rows."""
