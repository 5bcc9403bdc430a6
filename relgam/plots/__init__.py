"""The pictures. Importing these modules imports matplotlib, so it is done only to draw."""
