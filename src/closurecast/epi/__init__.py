"""Epidemiology: R_t, the effect of orders, the SIR layer with its venues, and the simulator."""
