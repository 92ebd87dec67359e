"""What every task's coordinator shares: the engine for rounds, faults and quorum, and the common time axis."""
