"""The Peano curve that maps a segment on to the unit cube."""
