"""Terms in two features: their bases, the search for them, and the columns that paths get."""
