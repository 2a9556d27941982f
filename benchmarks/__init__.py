"""Every measured figure in the docs. Each module has ``measure(quick)``, which yields its table's rows."""
