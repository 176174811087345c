"""Local searches: the methods `HookeJeeves` and `LBFGSB`, and the descents of the default."""
