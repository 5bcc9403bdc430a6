"""Cross-validation of the whole method over a grid."""
