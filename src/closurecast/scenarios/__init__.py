"""What-if studies: a checked scenario and its data go in, and tables come out."""
