"""Which poles a window holds, and how sure they are. It takes arrays and callables, and knows of no PDC."""
