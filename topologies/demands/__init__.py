"""Who sends how much to whom: read from lists and matrices, gathered in series, or drawn."""
