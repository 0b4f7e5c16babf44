"""Files to a Panel: table reading, public layouts, downloads and the simulator."""
