"""The model's columns: the prepared linear ones, and Step 2's, a module for each kind."""
