"""The numbers that predict, and what a fit keeps of its training rows."""
