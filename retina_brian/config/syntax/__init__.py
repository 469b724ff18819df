"""How settings are written: YAML, formulas, dotted keys, and the base class of every section."""
