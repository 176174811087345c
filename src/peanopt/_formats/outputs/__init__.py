"""Finding named outputs in what a program prints and writes."""
