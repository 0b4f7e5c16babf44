"""The SIR layer, venues and the distancing index. Nothing here reads a file."""
