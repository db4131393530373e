"""Machine code for operations on lines, a line to each lane of the processor's vectors."""
